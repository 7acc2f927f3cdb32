// every_method FILE.bed TRAIT.txt fits each method to packed, dense and summary forms of the data.
// TRAIT.txt has one number for each sample. Each line of output has the form, the method, and then
// the selected columns with their coefficients.
#include <cstdint>
#include <fstream>
#include <iostream>
#include <iterator>
#include <numeric>
#include <slabwise/build_info.hpp>
#include <slabwise/em.hpp>
#include <slabwise/genotypes.hpp>
#include <slabwise/heteroscedastic.hpp>
#include <slabwise/posterior.hpp>
#include <slabwise/region.hpp>
#include <slabwise/rescaled.hpp>
#include <slabwise/variational.hpp>
#include <span>
#include <stdexcept>
#include <vector>

namespace {

namespace sw = slabwise;

/// The options' type picks the method: each `fit` is found in the namespace of its options.
template <class Options>
void run(const char* form, const char* method, const sw::Problem& problem, const Options& options) {
  std::cout << form << ' ' << method;
  try {
    const sw::Selection selection = fit(problem, options, sw::Control{}).selection;
    for (std::size_t j = 0; j < selection.support.size(); ++j) {
      if (selection.support[j] != 0) {
        std::cout << ' ' << j << '=' << selection.coef[j];
      }
    }
  } catch (const sw::InvalidInput& error) {
    std::cout << " refused: " << error.what();
  }
  std::cout << '\n';
}

void run_all(const char* form, const sw::Problem& problem) {
  run(form, "posterior", problem, sw::posterior::Options{});
  run(form, "variational", problem, sw::variational::Options{});
  run(form, "em", problem, sw::em::Options{});
  run(form, "ensemble", problem, sw::em::EnsembleOptions{});
  run(form, "rescaled", problem, sw::rescaled::Options{});
  run(form, "region", problem, sw::region::Options{});
  sw::heteroscedastic::Options options;
  if (std::holds_alternative<sw::SummaryStats>(problem)) {
    options.variance_model = sw::heteroscedastic::VarianceModel::constant;
  }
  run(form, "heteroscedastic", problem, options);
}

void centre(std::span<double> values) {
  const double mean =
      std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
  for (double& value : values) {
    value -= mean;
  }
}

/// `x` is column-major.
void run_on_summaries(std::vector<double> x, std::vector<double> y) {
  const std::int64_t n = std::ssize(y);
  const std::int64_t p = std::ssize(x) / n;
  const auto dot = [n](const double* a, const double* b) {
    return std::inner_product(a, a + n, b, 0.0);
  };
  centre(y);
  std::vector<double> xtx(p * p);
  std::vector<double> xty(p);
  for (std::int64_t j = 0; j < p; ++j) {
    centre(std::span(x).subspan(j * n, n));
    xty[j] = dot(&x[j * n], y.data());
    for (std::int64_t k = 0; k <= j; ++k) {
      xtx[(j * p) + k] = xtx[(k * p) + j] = dot(&x[j * n], &x[k * n]);
    }
  }
  sw::SummaryStats stats;
  stats.xtx = sw::MatrixView<double>::row_major(xtx.data(), p, p);
  stats.xty = xty;
  stats.yty = dot(y.data(), y.data());
  stats.n = n;
  run_all("summary", stats);
}

void run_on_files(const char* bed_path, const char* trait_path) {
  std::ifstream bed_file(bed_path, std::ios::binary);
  std::ifstream trait_file(trait_path);
  const std::vector<std::uint8_t> bed(std::istreambuf_iterator<char>(bed_file), {});
  const std::vector<double> y(std::istream_iterator<double>(trait_file), {});
  if (bed.size() <= 3 || y.empty()) {
    throw std::runtime_error("cannot read the two files");
  }
  sw::GenotypeView genotypes;
  genotypes.calls = std::span(bed).subspan(3);
  genotypes.rows = genotypes.stored_rows = std::ssize(y);
  genotypes.columns = std::ssize(genotypes.calls) / ((genotypes.rows + 3) / 4);
  sw::Observations data;
  data.x = genotypes;
  data.y = y;
  run_all("packed", data);

  const sw::CallCounts counts = sw::count_calls(genotypes, {});
  std::vector<double> means(genotypes.columns);
  for (std::int64_t j = 0; j < genotypes.columns; ++j) {
    const auto called = static_cast<double>(counts.called[j]);
    means[j] = called > 0 ? static_cast<double>(counts.copies[j]) / called : 0;
  }
  std::vector<double> x(genotypes.rows * genotypes.columns);
  sw::decode(genotypes, means, x, {});
  data.x = sw::MatrixView<double>::column_major(x.data(), genotypes.rows, genotypes.columns);
  run_all("dense", data);
  run_on_summaries(x, y);
}

}  // namespace

int main(int count, char** arguments) try {
  if (count != 3) {
    throw std::runtime_error("usage: every_method FILE.bed TRAIT.txt");
  }
  const sw::BuildInfo info = sw::build_info();
  std::cerr << "slabwise " << info.version << ", " << info.simd
            << (info.openmp ? ", OpenMP\n" : ", one thread\n");
  std::cout.precision(12);
  run_on_files(arguments[1], arguments[2]);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
