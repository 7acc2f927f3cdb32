// time_gram_column FILE.bed ROWS COLUMN prints the better of two timings of that Gram column, in
// seconds, and then its first entries.
#include <fcntl.h>
#include <sys/mman.h>

#include <algorithm>
#include <chrono>
#include <exception>
#include <filesystem>
#include <iostream>
#include <numeric>
#include <stdexcept>
#include <string>

#include "models/workspace.hpp"

namespace {

using slabwise::Index;

void time_column(const char* path, Index rows, Index column) {
  const auto size = std::filesystem::file_size(path);
  const void* file = mmap(nullptr, size, PROT_READ, MAP_SHARED, open(path, O_RDONLY), 0);
  if (file == MAP_FAILED) {
    throw std::runtime_error("cannot map the file");
  }
  slabwise::GenotypeView x;
  x.calls = std::span(static_cast<const std::uint8_t*>(file), size).subspan(3);
  x.rows = x.stored_rows = rows;
  x.columns = std::ssize(x.calls) / ((rows + 3) / 4);
  std::vector<double> y(rows);
  std::iota(y.begin(), y.end(), 0);
  slabwise::Observations data;
  data.x = x;
  data.y = y;
  slabwise::Control control;
  control.threads = 1;
  slabwise::Workspace work(data, control);

  std::chrono::duration<double> best = std::chrono::hours(1);
  slabwise::Vector gram;
  for (int round = 0; round < 2; ++round) {
    const auto start = std::chrono::steady_clock::now();
    gram = work.design->gram_columns({&column, 1}, work.runtime)[0];
    best = std::min<std::chrono::duration<double>>(best, std::chrono::steady_clock::now() - start);
  }
  std::cout.precision(17);
  std::cout << best.count();
  for (Index j = 0; j < std::min<Index>(x.columns, 20); ++j) {
    std::cout << ' ' << gram[j];
  }
}

}  // namespace

int main(int count, char** arguments) try {
  if (count != 4) {
    throw std::runtime_error("usage: time_gram_column FILE.bed ROWS COLUMN");
  }
  time_column(arguments[1], std::stoll(arguments[2]), std::stoll(arguments[3]));
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
