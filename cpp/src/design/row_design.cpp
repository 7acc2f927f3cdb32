#include "design/row_design.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/dense.hpp"
#include "core/random.hpp"

namespace slabwise {
namespace {

// Past this much cancellation in a one-pass sum of squares, a column is measured again by itself.
constexpr double cancellation_limit = 1e-5;
constexpr Index panel_values = 4'000'000;

/// The columns that one task multiplies: wide for streaming, but short enough to cancel promptly
/// and to give every thread several tasks.
Index task_width(Index rows, Index columns, Index products, int threads) {
  constexpr Index step = 64;
  const Index work_a_column = rows * products;
  const Index shared = std::max(columns / (2 * Index{threads}), 100'000 / work_a_column);
  const Index width = std::min({Index{2048}, 200'000'000 / work_a_column, shared});
  return threads == 1 && columns <= 2 * width ? columns : step * (1 + (width / step));
}

}  // namespace

RowDesign::RowDesign(const Observations& data, Runtime& runtime)
    : storage_(Storage::create(data.x)),
      space_(storage_->rows(), data.weights, data.covariates, runtime) {
  scaling_.n_rows = space_.size();
  scaling_.covariate_means = space_.covariate_means();
  scaling_.whitening = space_.whitening();
  scaling_.redundant_covariates = space_.redundant_covariates();
  set_response(data.y);
  measure_columns(runtime);
}

void RowDesign::set_response(std::span<const double> y) {
  require(std::ssize(y) == storage_->rows(), "y has ", y.size(), " values, but X has ",
          storage_->rows(), " rows");
  Vector raw(storage_->rows());
  std::ranges::copy(y, raw.begin());
  const RowSpace::Split parts = space_.split(raw, {.argument = "y"});
  require(!parts.constant, "y is constant: every value in use is ", parts.origin);
  scaling_.y_origin = parts.origin;
  scaling_.y_loadings = parts.loadings;
  scaling_.y_scale = parts.residual.norm() / std::sqrt(n());
  require(scaling_.y_scale > 0,
          "y is constant once the covariates are taken out: they fit it exactly");
  y_ = parts.residual / scaling_.y_scale;
}

// One pass over X checks it and gives the loadings, the scales and X'y.
void RowDesign::measure_columns(Runtime& runtime) {
  const Index p = storage_->columns();
  const Index n_basis = basis().cols();
  scaling_.x_origin.resize(p);
  storage_->read_row(space_.origin_row(), scaling_.x_origin.data());
  scaling_.x_loadings.resize(p, n_basis);
  scaling_.x_scale.resize(p);
  xty_.resize(p);

  const Vector response = space_.adjoint(y_);
  const Vector weights = to_all_rows(space_.root_weights().cwiseAbs2());
  Matrix weighted_basis(storage_->rows(), n_basis);
  Vector squares(p);
  std::vector<kernels::Product> products{{.vector = response.data(), .out = xty_.data()}};
  for (Index b = 0; b < n_basis; ++b) {
    weighted_basis.col(b) = to_all_rows(basis().col(b).cwiseProduct(space_.root_weights()));
    products.push_back({.vector = &weighted_basis(0, b), .out = &scaling_.x_loadings(0, b)});
  }
  products.push_back({.vector = weights.data(), .out = squares.data(), .squared = true});
  multiply(products, runtime);

  const Vector explained = scaling_.x_loadings.rowwise().squaredNorm();
  for (Index j = 0; j < p; ++j) {
    const double left = squares[j] - explained[j];
    double scale = std::sqrt(left / n());
    const bool sound = left > cancellation_limit * squares[j] && scale > least_spread &&
                       squares[j] < largest_spread * largest_spread &&
                       !constant_to_rounding(scale, scaling_.x_origin[j]);
    if (!sound) {
      runtime.poll();
      const RowSpace::Split parts = space_.split(
          raw_column(j), {.argument = "X", .matrix = InvalidInput::Matrix::x, .column = j});
      scale = parts.residual.norm() / std::sqrt(n());
      xty_[j] = parts.residual.dot(y_);
    }
    scaling_.x_scale[j] = scale;
  }
  inverse_scale_ = (scaling_.x_scale.array() > 0).select(scaling_.x_scale.cwiseInverse(), 0.0);
  xty_.array() *= inverse_scale_.array();
}

Index RowDesign::gram_batch() const { return kernels::tile_vectors; }

std::vector<Vector> RowDesign::gram_columns(std::span<const Index> columns,
                                            Runtime& runtime) const {
  std::vector<Vector> vectors;
  vectors.reserve(columns.size());
  for (const Index j : columns) {
    runtime.poll();
    vectors.push_back(column(j));
  }
  std::vector<Vector> gram = transposed_times(std::move(vectors), runtime);
  for (Index i = 0; i < std::ssize(columns); ++i) {
    gram[i][columns[i]] = squared_norm(columns[i]);
  }
  return gram;
}

Vector RowDesign::column(Index column) const {
  return space_.residual(raw_column(column)) * inverse_scale_[column];
}

Vector RowDesign::times(std::span<const Index> columns, const Vector& b) const {
  Vector sum = Vector::Zero(space_.size());
  for (Index i = 0; i < std::ssize(columns); ++i) {
    sum += b[i] * column(columns[i]);
  }
  return sum;
}

Matrix RowDesign::block(std::span<const Index> columns, Runtime& runtime) const {
  // Two panels of columns are held at a time, so a large block needs no copy of X.
  const Index width = std::max<Index>(32, panel_values / space_.size());
  const Index size = std::ssize(columns);
  const auto gather = [&](Index first) {
    Matrix values(space_.size(), std::min(width, size - first));
    runtime.parallel_ranges(values.cols(), 16, [&](Index begin, Index count) {
      for (Index i = begin; i < begin + count; ++i) {
        values.col(i) = column(columns[first + i]);
      }
    });
    return values;
  };
  Matrix gram(size, size);
  for (Index left = 0; left < size; left += width) {
    const Matrix own = gather(left);
    Matrix corner = Matrix::Zero(own.cols(), own.cols());
    add_own_product(own, corner, runtime);
    gram.block(left, left, own.cols(), own.cols()) = corner;
    for (Index top = 0; top < left; top += width) {
      const Matrix other = gather(top);
      runtime.parallel_ranges(own.cols(), 64, [&](Index first, Index count) {
        const Matrix part = cross_product(other, own.middleCols(first, count));
        gram.block(top, left + first, width, count) = part;
        gram.block(left + first, top, count, width) = part.transpose();
      });
    }
  }
  return gram;
}

Vector RowDesign::fingerprints(Runtime& runtime) const {
  Random random(0, 0);
  const Vector probe = Vector::NullaryExpr(space_.size(), [&] { return random.uniform() - 0.5; });
  return transposed_times({probe.normalized()}, runtime)[0];
}

std::vector<Vector> RowDesign::transposed_times(std::vector<Vector> vectors,
                                                Runtime& runtime) const {
  std::vector<Vector> results(vectors.size());
  std::vector<kernels::Product> products(vectors.size());
  for (Index i = 0; i < std::ssize(vectors); ++i) {
    vectors[i] = space_.adjoint(std::move(vectors[i]));
    results[i].resize(n_columns());
    products[i] = {.vector = vectors[i].data(), .out = results[i].data()};
  }
  multiply(products, runtime);
  for (Vector& result : results) {
    result.array() *= inverse_scale_.array();
  }
  return results;
}

Vector RowDesign::raw_column(Index column) const {
  Vector raw(storage_->rows());
  storage_->read_column(column, raw.data());
  return raw;
}

void RowDesign::multiply(std::span<const kernels::Product> products, Runtime& runtime) const {
  const Index p = storage_->columns();
  const Index width = task_width(storage_->rows(), p, std::ssize(products), runtime.threads());
  runtime.parallel_ranges(p, width, [&](Index first, Index count) {
    storage_->multiply(scaling_.x_origin.data(), first, count, products);
  });
}

}  // namespace slabwise
