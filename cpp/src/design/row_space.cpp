#include "design/row_space.hpp"

#include <algorithm>
#include <cmath>

namespace slabwise {

RowSpace::RowSpace(Index all_rows, std::span<const double> weights,
                   const MatrixView<double>& covariates, Runtime& runtime)
    : all_rows_(all_rows) {
  set_weights(weights);
  require(size() >= least_rows, "too few rows: got ", size(), size() == 1 ? " sample" : " samples",
          weights.empty() ? "" : " with positive weights", ", and a fit needs at least ",
          least_rows);
  basis_ = root_weights_ / std::sqrt(static_cast<double>(size()));
  set_covariates(covariates, runtime);
  const Index rank = whitening_.cols();
  require(size() - rank >= least_rows, "too few rows: got ", size(), ", and a fit with ", rank,
          " independent covariates needs at least ", rank + least_rows);
}

void RowSpace::set_weights(std::span<const double> weights) {
  Vector all = Vector::Ones(all_rows_);
  if (!weights.empty()) {
    require(std::ssize(weights) == all_rows_, "weights has ", weights.size(), " values, but X has ",
            all_rows_, " rows");
    std::ranges::copy(weights, all.begin());
    require_finite(all, {.argument = "weights"});
  }
  for (Index i = 0; i < all_rows_; ++i) {
    require(all[i] >= 0, "weights has the negative value ", all[i], " at row ", i);
    if (all[i] > 0) {
      used_.push_back(i);
    }
  }
  const double largest = all.maxCoeff(&origin_row_);
  root_weights_.resize(size());
  for (Index i = 0; i < size(); ++i) {
    root_weights_[i] = all[used_[i]] / largest;
  }
  if (size() > 0) {
    root_weights_ = (root_weights_ / root_weights_.mean()).cwiseSqrt();
  }
}

// Gram-Schmidt in the caller's order, so that of two dependent covariates the later is named.
void RowSpace::set_covariates(const MatrixView<double>& covariates, Runtime& runtime) {
  const Index count = covariates.columns;
  require(count == 0 || covariates.rows == all_rows_, "covariates has ", covariates.rows,
          " rows, but X has ", all_rows_);
  require(count == 0 || (count > 0 && covariates.data != nullptr), "covariates has ", count,
          " columns, but no data");
  covariate_means_.resize(count);
  whitening_.resize(count, 0);
  Vector raw(all_rows_);
  for (Index j = 0; j < count; ++j) {
    runtime.poll();
    for (Index i = 0; i < all_rows_; ++i) {
      raw[i] = covariates(i, j);
    }
    const Split parts = split(
        raw, {.argument = "covariates", .matrix = InvalidInput::Matrix::covariates, .column = j});
    covariate_means_[j] =
        parts.origin + (parts.loadings[0] / std::sqrt(static_cast<double>(size())));
    const double norm = parts.residual.norm();
    if (norm == 0) {
      redundant_.push_back(j);
      continue;
    }
    const Index rank = whitening_.cols();
    const Vector combination = Vector::Unit(count, j) - whitening_ * parts.loadings.tail(rank);
    whitening_.conservativeResize(Eigen::NoChange, rank + 1);
    whitening_.col(rank) = combination / norm;
    basis_.conservativeResize(Eigen::NoChange, rank + 2);
    basis_.col(rank + 1) = parts.residual / norm;
  }
}

RowSpace::Split RowSpace::split(const Vector& raw, const Place& place) const {
  require_finite(raw, place);
  Split parts;
  parts.origin = raw[origin_row_];
  parts.residual = shifted(raw);
  const double spread = parts.residual.cwiseAbs().maxCoeff();
  parts.constant = constant_to_rounding(spread, parts.origin);
  if (parts.constant) {
    parts.residual.setZero();
  } else {
    require_usable_spread(spread, place);
  }
  parts.residual.array() *= root_weights_.array();
  parts.loadings = project(parts.residual);
  const double left = parts.residual.squaredNorm();
  const double centred = left + parts.loadings.tail(basis_.cols() - 1).squaredNorm();
  if (left <= explained_tolerance * explained_tolerance * centred) {
    parts.residual.setZero();
  }
  return parts;
}

Vector RowSpace::residual(const Vector& raw) const {
  Vector v = shifted(raw).cwiseProduct(root_weights_);
  project(v);
  return v;
}

Vector RowSpace::adjoint(Vector v) const {
  project(v);
  return to_all_rows(v.cwiseProduct(root_weights_));
}

Vector RowSpace::to_all_rows(const Vector& values) const {
  Vector all = Vector::Zero(all_rows_);
  for (Index i = 0; i < size(); ++i) {
    all[used_[i]] = values[i];
  }
  return all;
}

Vector RowSpace::shifted(const Vector& raw) const {
  Vector values(size());
  for (Index i = 0; i < size(); ++i) {
    values[i] = raw[used_[i]] - raw[origin_row_];
  }
  return values;
}

Vector RowSpace::project(Vector& v) const {
  // The second round removes what cancellation left of the basis.
  Vector loadings = Vector::Zero(basis_.cols());
  for (int round = 0; round < 2; ++round) {
    for (Index b = 0; b < basis_.cols(); ++b) {
      const double loading = basis_.col(b).dot(v);
      v -= loading * basis_.col(b);
      loadings[b] += loading;
    }
  }
  return loadings;
}

}  // namespace slabwise
