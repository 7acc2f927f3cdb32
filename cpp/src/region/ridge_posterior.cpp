#include "region/ridge_posterior.hpp"

#include <algorithm>
#include <limits>

#include "core/active_cholesky.hpp"
#include "core/dense.hpp"
#include "region/eigenpairs.hpp"

namespace slabwise::region {

RidgePosterior::RidgePosterior(const WorkingColumns& data, const Options& options)
    : data_(data),
      quadrature_(decompose(), options, data.runtime()),
      mean_(from_eigenbasis(quadrature_.mean)),
      null_precision_(quadrature_.null_variance > 0 ? 1 / quadrature_.null_variance : 0) {
  if (options.region == Shape::joint) {
    form_ = sandwich(quadrature_.precision, null_precision_);
  }
}

Spectrum RidgePosterior::decompose() {
  data_.runtime().report("decomposing X", 0);
  const bool wide = data_.is_wide();
  const char* remedy = "use another method, or less data";
  const Eigenpairs pairs = eigenpairs(wide ? data_.outer(remedy) : data_.gram(remedy), data_.runtime());
  const double largest = pairs.values.maxCoeff();
  require_consistent(pairs.values.minCoeff(), largest);
  const double least = largest * std::max(data_.n(), static_cast<double>(data_.size())) *
                       std::numeric_limits<double>::epsilon();
  const auto most = static_cast<Index>(data_.n()) - 1;
  const Index rank = std::min<Index>((pairs.values.array() > least).count(), most);

  Spectrum spectrum{.n = data_.n(), .size = data_.size(), .values = pairs.values.tail(rank), .xty = {}};
  basis_ = pairs.vectors.rightCols(rank);
  spectrum.xty = cross_product(basis_, wide ? data_.y() : data_.xty());
  if (wide) {
    spectrum.xty.array() *= spectrum.values.array().sqrt();
    basis_.array().rowwise() /= spectrum.values.array().sqrt().transpose();
  }
  const double explained = (spectrum.xty.array().square() / spectrum.values.array()).sum();
  spectrum.rss = rank < most ? checked_rss(data_.yty() - explained, data_.yty()) : 0;
  return spectrum;
}

Vector RidgePosterior::from_eigenbasis(const Vector& values) const {
  const Matrix combined = product(basis_, values);
  return data_.is_wide() ? data_.transposed_times(combined) : combined;
}

Matrix RidgePosterior::sandwich(Matrix matrix, double shift) const {
  matrix.diagonal().array() -= shift;
  Matrix result(basis_.rows(), basis_.rows());
  data_.runtime().parallel_ranges(basis_.rows(), 64, [&](Index first, Index count) {
    result.middleCols(first, count) =
        product(basis_, product(matrix, basis_.middleRows(first, count).transpose()));
  });
  return result;
}

Vector RidgePosterior::sd() const {
  const double shift = quadrature_.null_variance;
  const Matrix form = sandwich(quadrature_.covariance, shift);
  const Vector forms = data_.is_wide() ? data_.quadratic_forms(form) : Vector(form.diagonal());
  return (forms.array() + shift).max(1e-16 * shift).sqrt();
}

// The mean lies in the span of V, where the precision is the inverse of the covariance there.
Vector RidgePosterior::pull() const {
  return from_eigenbasis(product(quadrature_.precision, quadrature_.mean));
}

const Vector& RidgePosterior::column(Index position) {
  const auto [entry, is_new] = columns_.try_emplace(position);
  if (is_new) {
    entry->second = data_.column(position);
  }
  return entry->second;
}

Vector RidgePosterior::precision_entries(const Columns& positions, Index column) {
  const bool wide = data_.is_wide();
  const Vector transformed = wide ? product(form_, this->column(column)) : Matrix(form_.col(column));
  Vector entries(std::ssize(positions));
  for (Index i = 0; i < entries.size(); ++i) {
    entries[i] = (wide ? this->column(positions[i]).dot(transformed) : transformed[positions[i]]) +
                 (positions[i] == column ? null_precision_ : 0);
  }
  return entries;
}

Vector RidgePosterior::precision_times(const Columns& positions, const Vector& values) {
  const bool wide = data_.is_wide();
  Vector sum = Vector::Zero(form_.rows());
  for (Index i = 0; i < values.size(); ++i) {
    if (wide) {
      sum += values[i] * column(positions[i]);
    } else {
      sum += values[i] * form_.col(positions[i]);
    }
  }
  Vector result = wide ? Vector(data_.transposed_times(product(form_, sum))) : sum;
  for (Index i = 0; i < values.size(); ++i) {
    result[positions[i]] += null_precision_ * values[i];
  }
  return result;
}

}  // namespace slabwise::region
