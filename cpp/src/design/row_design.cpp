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

std::shared_ptr<SharedColumns> opened(const Observations& data, Runtime& runtime) {
  std::shared_ptr<SharedColumns> shared = data.shared ? data.shared : share_columns();
  const std::scoped_lock lock(shared->mutex);
  std::visit(
      [&](const auto& x) {
        require(x.rows > 0 && x.columns > 0, "X is empty: it has ", x.rows, " rows and ", x.columns,
                " columns");
        if (!shared->storage) {
          shared->space =
              std::make_unique<RowSpace>(x.rows, data.weights, data.covariates, runtime);
          shared->storage = Storage::create(x, shared->space->used(), runtime);
        }
        require(x.rows == shared->storage->rows() && x.columns == shared->storage->columns(),
                "the shared columns belong to another X");
      },
      data.x);
  return shared;
}

}  // namespace

std::shared_ptr<SharedColumns> share_columns() { return std::make_shared<SharedColumns>(); }

RowDesign::RowDesign(const Observations& data, InvalidInput::Matrix matrix, Runtime& runtime)
    : shared_(opened(data, runtime)),
      storage_(*shared_->storage),
      space_(*shared_->space),
      equal_weights_(space_.root_weights().minCoeff() == space_.root_weights().maxCoeff()) {
  std::unique_lock lock(shared_->mutex);
  const bool measured = shared_->gram != nullptr;
  if (measured) {
    lock.unlock();
    scaling_ = shared_->scaling;
  }
  scaling_.n_rows = space_.size();
  scaling_.covariate_means = space_.covariate_means();
  scaling_.whitening = space_.whitening();
  scaling_.redundant_covariates = space_.redundant_covariates();
  set_response(data.y);
  xty_.resize(storage_.columns());
  if (measured) {
    const Vector response = space_.adjoint(y_);
    const kernels::Product product{.vector = response.data(), .out = xty_.data()};
    multiply({&product, 1}, runtime);
  } else {
    measure_columns(matrix, runtime);
    if (data.shared) {
      shared_->scaling = scaling_;
    }
    shared_->gram = std::make_shared<GramStore>(n_columns());
  }
  gram_store_ = shared_->gram;
  inverse_scale_ = (scaling_.x_scale.array() > 0).select(scaling_.x_scale.cwiseInverse(), 0.0);
  xty_.array() *= inverse_scale_.array();
  for (const Index j : shared_->delicate) {
    runtime.poll();
    xty_[j] = column(j).dot(y_);
  }
}

RowDesign::RowDesign(const RowDesign& whole, const Columns& columns, Runtime& runtime)
    : shared_(share_columns()),
      storage_(*(shared_->storage = whole.storage_.select(columns, runtime))),
      space_(whole.space_),
      equal_weights_(whole.equal_weights_),
      y_(whole.y_),
      inverse_scale_(whole.inverse_scale_(columns)) {
  const Scaling& all = whole.scaling_;
  scaling_ = {.n_rows = all.n_rows,
              .x_origin = all.x_origin(columns),
              .x_loadings = all.x_loadings(columns, Eigen::all),
              .x_scale = all.x_scale(columns),
              .y_origin = all.y_origin,
              .y_loadings = all.y_loadings,
              .y_scale = all.y_scale,
              .covariate_means = all.covariate_means,
              .whitening = all.whitening,
              .redundant_covariates = all.redundant_covariates};
  xty_ = whole.xty_(columns);
  gram_store_ = std::make_shared<GramStore>(n_columns());
  for (Index i = 0; i < n_columns(); ++i) {
    if (std::ranges::binary_search(whole.shared_->delicate, columns[i])) {
      shared_->delicate.push_back(i);
    }
  }
}

void RowDesign::set_response(std::span<const double> y) {
  require(std::ssize(y) == storage_.rows(), "y has ", y.size(), " values, but X has ",
          storage_.rows(), " rows");
  Vector raw(storage_.rows());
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

void RowDesign::add_products(const Matrix& vectors, Matrix& out,
                             std::vector<kernels::Product>& products) {
  for (Index b = 0; b < vectors.cols(); ++b) {
    products.push_back({.vector = &vectors(0, b), .out = &out(0, b)});
  }
}

Matrix RowDesign::weighted_basis(const Vector& factors) const {
  const Vector both = factors.cwiseProduct(space_.root_weights());
  Matrix vectors(storage_.rows(), basis().cols());
  for (Index b = 0; b < vectors.cols(); ++b) {
    vectors.col(b) = to_all_rows(basis().col(b).cwiseProduct(both));
  }
  return vectors;
}

void RowDesign::measure_columns(InvalidInput::Matrix matrix, Runtime& runtime) {
  const Index p = storage_.columns();
  scaling_.x_origin.resize(p);
  storage_.read_row(space_.origin_row(), scaling_.x_origin.data());
  scaling_.x_loadings.resize(p, basis().cols());
  scaling_.x_scale.resize(p);

  const Vector response = space_.adjoint(y_);
  const Vector weights = to_all_rows(space_.root_weights().cwiseAbs2());
  const Matrix fixed = weighted_basis(Vector::Ones(space_.size()));
  Vector squares(p);
  std::vector<kernels::Product> products{{.vector = response.data(), .out = xty_.data()}};
  add_products(fixed, scaling_.x_loadings, products);
  if (has_short_cuts()) {
    storage_.own_sums(scaling_.x_origin.data(), scaling_.x_loadings.data(), squares.data(),
                      runtime);
    scaling_.x_loadings.col(0) *= basis()(0, 0);
    products.erase(products.begin() + 1);
  } else {
    products.push_back({.vector = weights.data(), .out = squares.data(), .squared = true});
  }
  multiply(products, runtime);

  shared_->delicate.clear();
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
          raw_column(j), {.argument = argument_name(matrix), .matrix = matrix, .column = j});
      scale = parts.residual.norm() / std::sqrt(n());
      if (scale > 0) {
        shared_->delicate.push_back(j);
      }
    }
    scaling_.x_scale[j] = scale;
  }
}

Index RowDesign::gram_batch() const {
  return has_short_cuts() ? storage_.own_batch() : kernels::tile_vectors;
}

bool RowDesign::has_short_cut(Index column) const {
  return has_short_cuts() && !std::ranges::binary_search(shared_->delicate, column);
}

std::vector<Vector> RowDesign::gram_columns(std::span<const Index> columns,
                                            Runtime& runtime) const {
  std::vector<Vector> gram(columns.size());
  std::vector<Vector> vectors;
  Columns own;
  std::vector<double*> own_out;
  for (Index i = 0; i < std::ssize(columns); ++i) {
    runtime.poll();
    if (has_short_cut(columns[i])) {
      gram[i].resize(n_columns());
      own.push_back(columns[i]);
      own_out.push_back(gram[i].data());
    } else {
      vectors.push_back(column(columns[i]));
    }
  }
  if (!own.empty()) {
    storage_.multiply_own(own, own_out, runtime);
  }
  if (!vectors.empty()) {
    vectors = transposed_times(std::move(vectors), runtime);
  }
  auto next = vectors.begin();
  for (Index i = 0; i < std::ssize(columns); ++i) {
    const Index k = columns[i];
    if (gram[i].size() == 0) {
      gram[i] = std::move(*next++);
    } else {
      for (Index b = 1; b < basis().cols(); ++b) {
        gram[i] -= scaling_.x_loadings(k, b) * scaling_.x_loadings.col(b);
      }
      gram[i].array() *= inverse_scale_[k] * inverse_scale_.array();
    }
    gram[i][k] = squared_norm(k);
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

std::vector<Vector> RowDesign::fingerprints(Runtime& runtime) const {
  Random random(0, 0);
  std::vector<Vector> probes(3);
  for (Vector& probe : probes) {
    probe = Vector::NullaryExpr(space_.size(), [&] { return random.uniform() - 0.5; });
    probe.normalize();
  }
  std::vector<Vector> keys = rough_transposed_times(std::move(probes), runtime);
  // The third fills in the digits that the first has lost, or rare variants would often tie.
  keys[0] += keys[2] / (2 * Storage::largest_small);
  keys.pop_back();
  return keys;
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

std::vector<Vector> RowDesign::rough_transposed_times(std::vector<Vector> vectors,
                                                      Runtime& runtime) const {
  if (!has_short_cuts() || !shared_->delicate.empty()) {
    return transposed_times(std::move(vectors), runtime);
  }
  const Index count = std::ssize(vectors);
  std::vector<Vector> results(count, Vector(n_columns()));
  std::vector<kernels::Product> products(count);
  Vector units(count);
  Matrix on_basis(basis().cols(), count);
  for (Index i = 0; i < count; ++i) {
    units[i] = std::max(vectors[i].cwiseAbs().maxCoeff(), 1e-100) / Storage::largest_small;
    const Vector rounded = (vectors[i] / units[i]).array().round();
    on_basis.col(i) = cross_product(basis(), rounded);
    vectors[i] = to_all_rows(rounded);
    products[i] = {.vector = vectors[i].data(), .out = results[i].data()};
  }
  storage_.multiply_small(scaling_.x_origin.data(), products, runtime);
  for (Index i = 0; i < count; ++i) {
    for (Index b = 0; b < basis().cols(); ++b) {
      results[i] -= on_basis(b, i) * scaling_.x_loadings.col(b);
    }
    results[i].array() *= units[i] * inverse_scale_.array();
  }
  return results;
}

Vector RowDesign::raw_column(Index column) const {
  Vector raw(storage_.rows());
  storage_.read_column(column, raw.data());
  return raw;
}

Moments RowDesign::moments(const Vector& v, const Vector& w, Runtime& runtime) const {
  const Vector adjoint = space_.adjoint(v);
  const Vector weights = to_all_rows(w.cwiseProduct(space_.root_weights().cwiseAbs2()));
  const Matrix fixed = weighted_basis(w);
  Moments moments{.products = Vector(n_columns()), .squares = Vector(n_columns())};
  Matrix crosses(n_columns(), fixed.cols());
  std::vector<kernels::Product> products{
      {.vector = adjoint.data(), .out = moments.products.data()}};
  add_products(fixed, crosses, products);
  products.push_back({.vector = weights.data(), .out = moments.squares.data(), .squared = true});
  multiply(products, runtime);

  // A column is the raw one less the basis times its loadings, so its square has three terms.
  const Matrix weighted = w.asDiagonal() * basis();
  const Matrix forms = product(scaling_.x_loadings, cross_product(basis(), weighted));
  for (Index b = 0; b < fixed.cols(); ++b) {
    moments.squares += scaling_.x_loadings.col(b).cwiseProduct(forms.col(b) - 2 * crosses.col(b));
  }
  moments.products.array() *= inverse_scale_.array();
  moments.squares.array() *= inverse_scale_.array().square();
  moments.squares = moments.squares.cwiseMax(n() * w.minCoeff());
  for (const Index j : shared_->delicate) {
    runtime.poll();
    const Vector values = column(j);
    moments.products[j] = values.dot(v);
    moments.squares[j] = w.dot(values.cwiseAbs2());
  }
  return moments;
}

Vector RowDesign::reach(Runtime& runtime) const {
  Vector low = scaling_.x_origin;
  Vector high = scaling_.x_origin;
  storage_.for_column_ranges(storage_.rows(), runtime, [&](Index first, Index count) {
    storage_.widen(first, count, low.data(), high.data());
  });
  const double root_n = std::sqrt(static_cast<double>(space_.size()));
  Vector reach(n_columns());
  for (Index j = 0; j < n_columns(); ++j) {
    const double origin = scaling_.x_origin[j];
    const double shift = scaling_.x_loadings(j, 0) / root_n;
    reach[j] = std::max(high[j] - origin - shift, origin - low[j] + shift);
  }
  reach *= space_.root_weights().maxCoeff();
  for (Index b = 1; b < basis().cols(); ++b) {
    reach += basis().col(b).cwiseAbs().maxCoeff() * scaling_.x_loadings.col(b).cwiseAbs();
  }
  return reach.cwiseProduct(inverse_scale_);
}

}  // namespace slabwise
