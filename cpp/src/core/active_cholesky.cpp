#include "core/active_cholesky.hpp"

#include <algorithm>
#include <cmath>

#include "core/simd.hpp"

namespace slabwise {

using simd::Pack;

void require_consistent(double squared_norm, double scale) {
  if (!(squared_norm >= -rounding_allowance * scale)) {
    throw InconsistentProducts(
        "xtx, xty and yty cannot come from one data set: together they imply a negative sum of "
        "squares");
  }
}

double checked_rss(double rss, double yty) {
  require_consistent(rss, yty);
  return std::max(rss, least_rss_share * yty);
}

void ActiveCholesky::reset(double ridge) {
  size_ = 0;
  ridge_ = ridge;
}

void ActiveCholesky::reset(const Matrix& gram, double ridge) {
  reset(ridge);
  for (Index i = 0; i < gram.cols(); ++i) {
    add(gram.col(i), gram(i, i));
  }
}

void ActiveCholesky::add(const Eigen::Ref<const Vector>& cross, double diagonal) {
  if (size_ == upper_.cols()) {
    const Index capacity = std::max<Index>(16, 2 * size_);
    upper_.conservativeResize(capacity, capacity);
    reciprocals_.conservativeResize(capacity);
  }
  double* column = &upper_(0, size_);
  std::copy_n(cross.data(), size_, column);
  solve_lower(column, 0);
  double unexplained = diagonal;
  for (Index i = 0; i < size_; ++i) {
    unexplained -= column[i] * column[i];
  }
  require_consistent(unexplained, diagonal);
  column[size_] =
      std::sqrt(std::max(std::max(unexplained, 0.0) + ridge_, least_pivot_share * diagonal));
  reciprocals_[size_] = 1 / column[size_];
  ++size_;
}

void ActiveCholesky::remove(Index position) {
  --size_;
  for (Index j = position; j < size_; ++j) {
    std::copy_n(&upper_(0, j + 1), j + 2, &upper_(0, j));
  }
  // Givens rotations clear the entries that now lie below the diagonal.
  for (Index i = position; i < size_; ++i) {
    const double length =
        std::sqrt((upper_(i, i) * upper_(i, i)) + (upper_(i + 1, i) * upper_(i + 1, i)));
    reciprocals_[i] = 1 / length;
    const double cosine = upper_(i, i) * reciprocals_[i];
    const double sine = upper_(i + 1, i) * reciprocals_[i];
    for (Index j = i; j < size_; ++j) {
      const double top = upper_(i, j);
      const double bottom = upper_(i + 1, j);
      upper_(i, j) = (cosine * top) + (sine * bottom);
      upper_(i + 1, j) = (cosine * bottom) - (sine * top);
    }
  }
}

void ActiveCholesky::solve_lower(double* v, Index first) const {
  const Index start = first - (first % Pack::width);
  for (Index j = first; j < size_; ++j) {
    const double* column = &upper_(0, j);
    Pack sums = Pack::all(0);
    Index i = start;
    for (; i + Pack::width <= j; i += Pack::width) {
      sums = multiply_add(Pack::load(column + i), Pack::load(v + i), sums);
    }
    double left = v[j] - sums.sum();
    for (; i < j; ++i) {
      left -= column[i] * v[i];
    }
    v[j] = left * reciprocals_[j];
  }
}

void ActiveCholesky::solve_upper(double* v, Index end) const {
  for (Index j = end - 1; j >= 0; --j) {
    const double* column = &upper_(0, j);
    const double value = v[j] * reciprocals_[j];
    v[j] = value;
    Index i = j;
    for (; i % Pack::width != 0; --i) {
      v[i - 1] -= column[i - 1] * value;
    }
    for (i -= Pack::width; i >= 0; i -= Pack::width) {
      multiply_add(Pack::load(column + i), Pack::all(-value), Pack::load(v + i)).store(v + i);
    }
  }
}

void ActiveCholesky::solve(Vector& v) const {
  solve_lower(v);
  solve_upper(v);
}

void ActiveCholesky::set_unit(Index position, Vector& v) const {
  v.resize(std::max(v.size(), size_));
  v.head(size_).setZero();
  v[position] = 1;
}

double ActiveCholesky::pivot(Index position, Vector& scratch) const {
  set_unit(position, scratch);
  solve_lower(scratch.data(), position);
  return 1 / scratch.head(size_).squaredNorm();
}

void ActiveCholesky::inverse_column(Index position, Vector& column) const {
  set_unit(position, column);
  solve_lower(column.data(), position);
  solve_upper(column);
}

void ActiveCholesky::orthonormal_column(Index position, Vector& column) const {
  set_unit(position, column);
  solve_upper(column.data(), position + 1);
}

}  // namespace slabwise
