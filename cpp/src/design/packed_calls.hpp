#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/runtime.hpp"
#include "design/call_counter.hpp"
#include "slabwise/data.hpp"

namespace slabwise {

/// A column's value for each of the four kinds of call, in the order of their codes.
using CallValues = std::array<double, 4>;

inline CallValues call_values(double missing) { return {2, missing, 1, 0}; }

/// For the rows or the columns of a view of genotypes, which lists `size` of those that are stored.
void check_index(std::span<const Index> index, Index size, Index stored, const char* axis);
void check_decoding(std::span<const double> missing, std::span<double> out, Index rows,
                    Index columns);

/// A checked `GenotypeView`. Its rows stay where they are stored, and the rest are masked; only
/// rows that are few or repeated are copied together.
class PackedCalls {
 public:
  PackedCalls(const GenotypeView& view, Runtime& runtime);
  /// For columns that are padded to whole words.
  PackedCalls(std::vector<std::uint64_t> words, Index rows, Index columns);
  /// Some of the columns, which stay where they are.
  PackedCalls(const PackedCalls& whole, const Columns& columns);

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index columns() const { return std::ssize(starts_); }
  [[nodiscard]] Index stored_rows() const { return stored_rows_; }
  [[nodiscard]] Index stored_row(Index row) const { return moved() ? row_index_[row] : row; }
  /// Whether the rows differ from the stored ones.
  [[nodiscard]] bool moved() const { return !row_index_.empty(); }
  [[nodiscard]] const std::vector<const std::uint8_t*>& starts() const { return starts_; }

  [[nodiscard]] CallCounter counter(Columns used) const;
  [[nodiscard]] std::vector<CallSums> sums(const CallCounter& counter, Runtime& runtime) const;
  void decode(Index column, const CallValues& values, double* out) const;

 private:
  void copy_rows(Runtime& runtime);
  [[nodiscard]] Index task_columns() const { return 1 + (1'000'000 / stored_rows_); }

  Index rows_;
  Index stored_rows_;
  std::span<const Index> row_index_;
  std::vector<const std::uint8_t*> starts_;
  std::vector<std::uint64_t> copy_;
};

}  // namespace slabwise
