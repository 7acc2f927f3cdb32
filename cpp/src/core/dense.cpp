#include "core/dense.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <cmath>

#include "core/require.hpp"
#include "core/simd.hpp"

namespace slabwise {
namespace {

using simd::Pack;

constexpr Index panel = 64;

void require_positive_definite(bool holds) {
  require(holds,
          "the columns' cross-products are not positive definite: they are too collinear for this "
          "slab variance, or are summary statistics that no data set has");
}

/// The sweep operator. Its rank-one updates vectorise fully, which at this size beats a Cholesky
/// factorisation and two triangular solves several times over.
double invert_small(Matrix& matrix) {
  const Index size = matrix.rows();
  const Index stride = (size + Pack::width - 1) / Pack::width * Pack::width;
  alignas(64) std::array<double, panel * panel> work;
  alignas(64) std::array<double, panel> scaled;
  for (Index j = 0; j < size; ++j) {
    std::fill_n(&work[((j + 1) * stride) - Pack::width], Pack::width, 0.0);
    std::copy_n(&matrix(0, j), size, &work[j * stride]);
  }
  double log_determinant = 0;
  for (Index k = 0; k < size; ++k) {
    double* pivot_column = &work[k * stride];
    const double pivot = pivot_column[k];
    require_positive_definite(pivot > 0);
    log_determinant += std::log(pivot);
    const double root = 1 / std::sqrt(pivot);
    for (Index i = 0; i < stride; i += Pack::width) {
      (Pack::load(pivot_column + i) * Pack::all(root)).store(&scaled[i]);
    }
    for (Index j = 0; j < size; ++j) {
      double* column = &work[j * stride];
      const Pack factor = Pack::all(-scaled[j]);
      for (Index i = 0; i < stride; i += Pack::width) {
        multiply_add(Pack::load(&scaled[i]), factor, Pack::load(column + i)).store(column + i);
      }
      column[k] = scaled[j] * root;
    }
    for (Index i = 0; i < stride; i += Pack::width) {
      (Pack::load(&scaled[i]) * Pack::all(root)).store(pivot_column + i);
    }
    pivot_column[k] = -root * root;
  }
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < size; ++i) {
      matrix(i, j) = -work[(j * stride) + i];
    }
  }
  return log_determinant;
}

/// Leaves the Cholesky factor in the lower triangle.
void factorise_by_panels(Matrix& matrix, Runtime& runtime) {
  const Index size = matrix.rows();
  for (Index start = 0; start < size; start += panel) {
    const Index width = std::min(panel, size - start);
    const Index next = start + width;
    const Eigen::LLT<Matrix> corner(matrix.block(start, start, width, width));
    require_positive_definite(corner.info() == Eigen::Success);
    matrix.block(start, start, width, width) = corner.matrixLLT();
    Matrix below = matrix.block(next, start, size - next, width).transpose();
    corner.matrixL().solveInPlace(below);
    matrix.block(next, start, size - next, width) = below.transpose();
    runtime.parallel_ranges(size - next, panel, [&](Index first, Index count) {
      const Index rest = size - next - first;
      matrix.block(next + first, next + first, rest, count) -=
          cross_product(below.rightCols(rest), below.middleCols(first, count));
    });
  }
}

double invert_large(Matrix& matrix, Runtime& runtime) {
  Matrix factor = matrix;
  factorise_by_panels(factor, runtime);
  const Index size = matrix.rows();
  runtime.parallel_ranges(size, panel, [&](Index first, Index count) {
    const Index rest = size - first;
    const auto lower = factor.bottomRightCorner(rest, rest).triangularView<Eigen::Lower>();
    Matrix columns = Matrix::Identity(rest, count);
    lower.solveInPlace(columns);
    runtime.poll();
    lower.transpose().solveInPlace(columns);
    matrix.block(first, first, rest, count) = columns;
    matrix.block(first, first, count, rest) = columns.transpose();
  });
  return 2 * factor.diagonal().array().log().sum();
}

}  // namespace

Matrix product(const MatrixRef& a, const MatrixRef& b) { return a * b; }

Matrix cross_product(const MatrixRef& a, const MatrixRef& b) { return a.transpose() * b; }

void add_own_product(const MatrixRef& a, Matrix& sum, Runtime& runtime) {
  constexpr Index row_step = 2048;
  const Index size = a.cols();
  // Only the lower triangle is multiplied; narrow strips waste less of it on the diagonal.
  runtime.parallel_ranges(size, size < 4 * panel ? 16 : panel, [&](Index first, Index count) {
    const Index rest = size - first;
    auto strip = sum.block(first, first, rest, count);
    for (Index top = 0; top < a.rows(); top += row_step) {
      runtime.poll();
      const Index height = std::min(row_step, a.rows() - top);
      strip += cross_product(a.block(top, first, height, rest), a.block(top, first, height, count));
    }
    sum.block(first, first + count, count, rest - count) = strip.bottomRows(rest - count).transpose();
  });
}

void require_affordable_square(Index size, const char* counted, const char* remedy) {
  require(size <= largest_square, "there are ", size, ' ', counted, ", and the limit is ",
          largest_square, ": each square matrix of that size would take ", size * size / 125'000,
          " MB; ", remedy);
}

void solve_with_noise(Matrix& precision, Vector& v, const Vector& noise, Runtime& runtime) {
  factorise_by_panels(precision, runtime);
  const Index size = v.size();
  for (Index j = 0; j < size; ++j) {
    v[j] /= precision(j, j);
    v.tail(size - j - 1) -= v[j] * precision.col(j).tail(size - j - 1);
  }
  v += noise;
  for (Index j = size - 1; j >= 0; --j) {
    v[j] = (v[j] - precision.col(j).tail(size - j - 1).dot(v.tail(size - j - 1))) / precision(j, j);
  }
}

double invert_positive_definite(Matrix& matrix, Runtime& runtime) {
  return matrix.rows() <= panel ? invert_small(matrix) : invert_large(matrix, runtime);
}

}  // namespace slabwise
