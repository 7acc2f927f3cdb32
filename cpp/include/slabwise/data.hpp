// Views of the caller's data. Nothing here owns memory, and a fit never writes through a view.
#pragma once

#include <cstdint>
#include <span>
#include <variant>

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

/// The candidate columns. One of a dense view's two strides must be 1.
using Predictors = std::variant<MatrixView<double>, MatrixView<float>>;

/// Data as rows. An intercept is always fitted.
struct Observations {
  Predictors x;
  std::span<const double> y;
  /// Columns that are always in the model. Optional.
  MatrixView<double> covariates;
  /// Relative precisions of the rows; zero removes a row. Optional.
  std::span<const double> weights;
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
