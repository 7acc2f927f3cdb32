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
  CallRows(const PackedCalls& calls, bool has_missing);

  /// Adds `factor` times each column's `CallSums` over some stored rows. The outputs must be
  /// `padded_columns()` long.
  void add_sums(std::span<const std::uint32_t> rows, double factor, Vector& copies,
                Vector& missing) const;

  [[nodiscard]] Index padded_columns() const { return 32 * row_words_; }

 private:
  void add_plane(const std::vector<std::uint64_t>& plane, std::span<const std::uint32_t> rows,
                 double factor, Vector& sums) const;

  /// With q a quarter of the padded columns, byte b of a row has columns b, b + q, b + 2q, b + 3q.
  Index row_words_;
  std::vector<std::uint64_t> copies_;
  /// Empty if no call is missing.
  std::vector<std::uint64_t> missing_;
};

}  // namespace slabwise
