// Views of the caller's data. Nothing here owns memory, and a fit never writes through a view.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <variant>

#include "slabwise/api.hpp"

namespace slabwise {

/// Element (i, j) is `data[i * row_stride + j * column_stride]`.
template <class Scalar>
struct MatrixView {
  const Scalar* data = nullptr;
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  std::int64_t row_stride = 0;
  std::int64_t column_stride = 0;

  static MatrixView row_major(const Scalar* data, std::int64_t rows, std::int64_t columns) {
    return {data, rows, columns, columns, 1};
  }
  static MatrixView column_major(const Scalar* data, std::int64_t rows, std::int64_t columns) {
    return {data, rows, columns, 1, rows};
  }
  [[nodiscard]] const Scalar& operator()(std::int64_t row, std::int64_t column) const {
    return data[(row * row_stride) + (column * column_stride)];
  }
};

/// Compressed sparse columns. Within a column the row indices rise.
struct SparseView {
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  std::span<const double> values;
  std::span<const std::int32_t> row_indices;
  /// Where each column starts among the values, and then their number.
  std::span<const std::int64_t> column_starts;
};

/// Genotypes as a PLINK .bed file holds them after its first three bytes: each column starts on a
/// new byte, and each call takes two bits, the lowest first. 00, 10 and 11 are 2, 1 and 0 copies of
/// the counted allele. 01 is missing, and a fit takes it as the column's mean over the rows in use.
struct GenotypeView {
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  std::span<const std::uint8_t> calls;
  std::int64_t stored_rows = 0;
  /// The stored row and column of each row and column. Empty means all of them, in order.
  std::span<const std::int64_t> row_index;
  std::span<const std::int64_t> column_index;
};

/// Expected copies of the counted allele in 16 bits each, column after column. A fit takes a
/// missing one as the column's mean over the rows in use.
struct DosageView {
  static constexpr std::uint16_t missing = 65535;

  std::int64_t rows = 0;
  std::int64_t columns = 0;
  std::span<const std::uint16_t> codes;
  /// The code of one copy, at most 32767. The default is that of a PLINK 2 .pgen file.
  std::int64_t steps = 16384;
  std::int64_t stored_rows = 0;
  /// As in `GenotypeView`.
  std::span<const std::int64_t> row_index;
  std::span<const std::int64_t> column_index;
};

/// The candidate columns. One of a dense view's two strides must be 1.
using Predictors =
    std::variant<MatrixView<double>, MatrixView<float>, SparseView, GenotypeView, DosageView>;

/// Lets fits that differ only in y share the standardisation of X and its cross-products. It never
/// changes a result, and fits may use it at the same time. X must outlive it.
struct SharedColumns;
[[nodiscard]] SLABWISE_API std::shared_ptr<SharedColumns> share_columns();

/// Data as rows. An intercept is always fitted.
struct Observations {
  Predictors x;
  std::span<const double> y;
  /// Columns that are always in the model. Optional.
  MatrixView<double> covariates;
  /// Relative precisions of the rows; zero removes a row. Optional.
  std::span<const double> weights;
  /// Optional. Every fit that is given this one must have the same X, covariates and weights.
  std::shared_ptr<SharedColumns> shared;
};

/// Cross-products of centred data.
struct SummaryStats {
  MatrixView<double> xtx;
  std::span<const double> xty;
  double yty = 0;
  std::int64_t n = 0;
  /// The means that were taken off; they serve the intercept alone. Optional.
  std::span<const double> x_mean;
  double y_mean = 0;
};

using Problem = std::variant<Observations, SummaryStats>;

}  // namespace slabwise
