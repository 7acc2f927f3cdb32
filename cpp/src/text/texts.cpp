#include <functional>
#include <stdexcept>

#include "slabwise/internal/cells.hpp"
#include "text/spelling.hpp"

namespace slabwise::internal {
namespace {

std::string_view text_at(std::string_view bytes, std::span<const std::int64_t> starts,
                         std::int64_t row) {
  if (row < 0 || row + 1 >= std::ssize(starts)) {
    throw std::out_of_range("there is no such text");
  }
  return bytes.substr(starts[row], starts[row + 1] - starts[row]);
}

}  // namespace

Texts take_texts(std::string_view bytes, std::span<const std::int64_t> starts,
                 std::span<const std::int64_t> rows) {
  Texts taken;
  taken.starts.reserve(rows.size() + 1);
  for (const std::int64_t row : rows) {
    append(taken, text_at(bytes, starts, row));
  }
  return taken;
}

std::vector<std::uint64_t> hash_texts(std::string_view bytes, std::span<const std::int64_t> starts,
                                      bool stems) {
  std::vector<std::uint64_t> hashes;
  hashes.reserve(starts.size());
  for (std::int64_t row = 0; row + 1 < std::ssize(starts); ++row) {
    std::string_view text = text_at(bytes, starts, row);
    if (stems && text.starts_with("rs")) {
      text = text.substr(0, text.find_first_of("_:,;"));
    }
    hashes.push_back(std::hash<std::string_view>()(text));
  }
  return hashes;
}

std::string split_places(std::string_view bytes, std::span<const std::int64_t> starts) {
  std::string lines;
  for (std::int64_t row = 0; row + 1 < std::ssize(starts); ++row) {
    NamedPlace place = named_place(text_at(bytes, starts, row)).value_or(NamedPlace{});
    const std::string_view first = take_part(place.rest);
    for (const std::string_view part :
         {place.chromosome, place.position, first, take_part(place.rest)}) {
      const bool plain = !part.empty() && part.find_first_of("\t\"") == std::string_view::npos;
      lines.append(plain ? part : ".").push_back('\t');
    }
    lines.back() = '\n';
  }
  return lines;
}

}  // namespace slabwise::internal
