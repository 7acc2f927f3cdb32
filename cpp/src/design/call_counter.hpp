// Sums over packed genotype calls, by counting bits.
//
// A call's two bits are 00, 10 or 11 for 0, 1 or 2 copies of the allele that is not counted, and 01
// if it is missing. So the number of set bits is that number of copies, with 1 for a missing call.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/types.hpp"

namespace slabwise {

inline int call_at(const std::uint8_t* calls, Index row) {
  return (calls[row >> 2] >> (2 * (row & 3))) & 3;
}

struct CallSums {
  /// Copies of the allele that is not counted, with 1 for each missing call.
  Index copies = 0;
  Index missing = 0;
};

/// Works on some of the rows of columns that are `rows` calls long.
class CallCounter {
 public:
  /// One column, laid out to be multiplied with many.
  struct Factor {
    std::vector<std::uint8_t> calls;
    /// Both bits of each homozygous row in use.
    std::vector<std::uint8_t> homozygous;
    Index n_twos = 0;
    /// The bytes of its missing calls, by their place in the byte.
    std::array<std::vector<std::uint32_t>, 4> missing_bytes;
  };

  CallCounter(Index rows, const Columns& used);

  [[nodiscard]] CallSums sums(const std::uint8_t* calls) const;

  /// How many calls there are of each code.
  [[nodiscard]] std::array<Index, 4> tally(const std::uint8_t* calls) const;

  [[nodiscard]] Factor factor(const std::uint8_t* calls) const;
  /// The sum of (the factor's copies - 1) times the column's `CallSums`, where the factor is
  /// called. `missing` is left at 0 unless it is wanted.
  [[nodiscard]] CallSums product(const Factor& factor, const std::uint8_t* calls,
                                 bool want_missing) const;
  /// The column's sums over the rows where the factor is missing.
  [[nodiscard]] static CallSums sums_where_missing(const Factor& factor, const std::uint8_t* calls);

 private:
  /// Lays bytes out in whole words, as `count` reads a column. With `is_mask`, no bit is repeated.
  [[nodiscard]] std::vector<std::uint8_t> in_words(const std::uint8_t* bytes, bool is_mask) const;
  /// The bits that `select(word, offset)` keeps of a column's words, and of their missing calls.
  template <bool WantMissing, class Select>
  [[nodiscard]] CallSums count(const std::uint8_t* calls, const Select& select) const;

  Index bytes_;
  Index n_used_;
  /// Both bits of each row in use: as in a column, and in words.
  std::vector<std::uint8_t> used_;
  std::vector<std::uint8_t> used_words_;
};

}  // namespace slabwise
