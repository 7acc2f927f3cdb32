#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>

#include "slabwise/internal/cells.hpp"

namespace slabwise::internal {

inline void append(Texts& texts, std::string_view text) {
  texts.bytes += text;
  texts.starts.push_back(std::ssize(texts.bytes));
}

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// In capitals, without "chr" or leading zeros.
inline std::string bare_chromosome(std::string_view name) {
  std::string bare(name);
  for (char& c : bare) {
    c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  }
  bare.erase(0, bare.starts_with("CHR") ? 3 : 0);
  if (const std::size_t first = bare.find_first_not_of('0'); first != std::string::npos) {
    bare.erase(0, first);
  }
  return bare;
}

/// The parts of an ID such as `chr7:500:A:G`.
struct NamedPlace {
  std::string_view chromosome;
  std::string_view position;
  std::string_view rest;
};

inline bool is_place_mark(char c) { return c == ':' || c == '_' || c == '-' || c == '/'; }

/// Takes the part before the first mark, and the mark, off `text`.
inline std::string_view take_part(std::string_view& text) {
  const std::string_view part(text.begin(), std::ranges::find_if(text, is_place_mark));
  text.remove_prefix(std::min(text.size(), part.size() + 1));
  return part;
}

inline std::optional<NamedPlace> named_place(std::string_view id) {
  NamedPlace place;
  place.chromosome = take_part(id);
  place.position = take_part(id);
  place.rest = id;
  if (place.chromosome.empty() || place.chromosome.size() > 5 || place.position.empty() ||
      place.position.size() > 10 || !std::ranges::all_of(place.position, is_digit)) {
    return std::nullopt;
  }
  const std::string bare = bare_chromosome(place.chromosome);
  const bool numbered = !bare.empty() && bare.size() <= 2 && std::ranges::all_of(bare, is_digit);
  const bool named = bare == "X" || bare == "Y" || bare == "XY" || bare == "M" || bare == "MT";
  return numbered || named ? std::optional(place) : std::nullopt;
}

}  // namespace slabwise::internal
