#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/types.hpp"
#include "design/packed_calls.hpp"

namespace slabwise {

/// A transposed copy of packed calls. A column is its commonest call but for some rows, so its
/// products with all others follow from sums of just those rows. For a matrix that fits in cache
/// this is several times quicker than counting down each column.
class CallRows {
 public:
  explicit CallRows(const PackedCalls& calls);

  /// Adds `factor` times each column's sum over some stored rows. A call counts as its set bits,
  /// plus the column's entry of `extra` if it is missing. `sums` must be `padded_columns()` long.
  void add_sums(std::span<const std::uint32_t> rows, double factor, const Vector& extra,
                Vector& sums) const;

  [[nodiscard]] Index padded_columns() const { return 32 * row_words_; }

 private:
  void list_missing(Index stored_rows, Index columns);

  /// With q a quarter of the padded columns, byte b of a row has columns b, b + q, b + 2q, b + 3q.
  Index row_words_;
  std::vector<std::uint64_t> copies_;
  /// The columns of the missing calls, row after row, and where each row starts among them.
  std::vector<std::uint32_t> missing_;
  std::vector<Index> missing_starts_{0};
};

}  // namespace slabwise
