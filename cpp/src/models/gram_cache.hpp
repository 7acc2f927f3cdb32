#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "design/design.hpp"

namespace slabwise {

/// Columns of X'X, computed when first needed and shared between threads. A column has the same
/// bits whichever call computed it, so what the cache holds never changes a result.
class GramCache {
 public:
  /// Stays valid after the cache has dropped the column.
  using Column = std::shared_ptr<const Vector>;

  /// The least recently used columns are dropped beyond a sixteenth of the data's size, or 64 MB.
  GramCache(const Design& design, Runtime& runtime);
  GramCache(const Design& design, Runtime& runtime, Index max_columns);

  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] Runtime& runtime() const { return runtime_; }

  /// Null unless the column is cached.
  [[nodiscard]] Column find(Index column);

  /// A pass over X is limited by memory, so it computes several columns for the price of one. If
  /// `column` is missing, the missing ones with the highest positive `promise` come with it.
  [[nodiscard]] Column get(Index column, std::span<const float> promise);

  [[nodiscard]] std::vector<Column> get(std::span<const Index> columns);

  /// The submatrix for `columns`. The Gram column of `spared` is not needed, and is not computed.
  [[nodiscard]] Matrix block(std::span<const Index> columns, Index spared = -1);

 private:
  std::vector<Column> compute(const Columns& columns);
  void evict();

  const Design& design_;
  Runtime& runtime_;
  Index max_columns_;
  GramStore& store_;
};

}  // namespace slabwise
