#include "region/ridge_posterior.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "core/active_cholesky.hpp"
#include "core/dense.hpp"
#include "core/eigenpairs.hpp"
#include "core/kernels.hpp"

namespace slabwise::region {

RidgePosterior::RidgePosterior(const WorkingColumns& data, const Options& options)
    : data_(data),
      quadrature_(decompose(), options, data.runtime()),
      mean_(from_eigenbasis(quadrature_.mean)),
      null_precision_(quadrature_.null_variance > 0 ? 1 / quadrature_.null_variance : 0) {
  if (options.shape == Shape::joint) {
    form_ = sandwich(quadrature_.precision, null_precision_);
  }
}

Spectrum RidgePosterior::decompose() {
  data_.runtime().report("decomposing X", 0);
  const bool wide = data_.is_wide();
  const char* remedy = "use another method, or less data";
  const Eigenpairs pairs =
      eigenpairs(wide ? data_.outer(remedy) : data_.gram(remedy), data_.runtime());
  const double largest = pairs.values.maxCoeff();
  require_consistent(pairs.values.minCoeff(), largest);
  const double least = largest * std::max(data_.n(), static_cast<double>(data_.size())) *
                       std::numeric_limits<double>::epsilon();
  const auto most = static_cast<Index>(data_.n()) - 1;
  const Index rank = std::min<Index>((pairs.values.array() > least).count(), most);

  Spectrum spectrum{
      .n = data_.n(), .size = data_.size(), .values = pairs.values.tail(rank), .xty = {}};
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
  const Vector transformed =
      wide ? product(form_, this->column(column)) : Matrix(form_.col(column));
  Vector entries(std::ssize(positions));
  for (Index i = 0; i < entries.size(); ++i) {
    entries[i] = (wide ? this->column(positions[i]).dot(transformed) : transformed[positions[i]]) +
                 (positions[i] == column ? null_precision_ : 0);
  }
  return entries;
}

bool RidgePosterior::fetch(const Columns& positions, const Columns& upcoming) {
  if (std::ssize(positions) > form_.rows() / 2 || std::ssize(fetched_) > form_.rows()) {
    return false;
  }
  Columns missing = positions;
  std::erase_if(missing, [&](Index position) { return is_fetched(position); });
  if (missing.empty()) {
    return true;
  }
  missing.insert(missing.end(), upcoming.begin(), upcoming.end());
  Matrix x(form_.rows(), std::ssize(missing));
  for (Index i = 0; i < x.cols(); ++i) {
    x.col(i) = column(missing[i]);
  }
  const Matrix products = data_.transposed_times(product(form_, x));
  std::vector<Vector> columns(missing.size());
  data_.runtime().parallel_for(x.cols(), [&](Index i) { columns[i] = products.col(i); });
  for (Index i = 0; i < x.cols(); ++i) {
    fetched_[missing[i]] = std::move(columns[i]);
  }
  return true;
}

Vector RidgePosterior::precision_times(const Columns& positions, const Vector& values,
                                       const Columns& upcoming) {
  const bool wide = data_.is_wide();
  const bool from_columns = !wide || fetch(positions, upcoming);
  std::vector<const double*> terms;
  for (const Index position : positions) {
    if (wide) {
      terms.push_back(from_columns ? fetched_[position].data() : column(position).data());
    } else {
      terms.push_back(&form_(0, position));
    }
  }
  Vector result(from_columns ? data_.size() : form_.rows());
  const kernels::Product sum{.vector = values.data(), .out = result.data()};
  data_.runtime().parallel_ranges(result.size(), 4096, [&](Index first, Index count) {
    kernels::multiply_scattered(terms, first, count, {&sum, 1});
  });
  if (!from_columns) {
    result = data_.transposed_times(product(form_, result));
  }
  for (Index i = 0; i < values.size(); ++i) {
    result[positions[i]] += null_precision_ * values[i];
  }
  return result;
}

}  // namespace slabwise::region
