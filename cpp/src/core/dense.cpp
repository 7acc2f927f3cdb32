#include "core/dense.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>

#include "core/kernels.hpp"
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

/// The sweep operator on a small matrix. Its updates vectorise fully, which at this size beats a
/// Cholesky factorisation and two triangular solves several times over. Pivots go four at a time,
/// so that the rest of the matrix, of which only the lower half is kept, is rewritten less often.
class Sweep {
 public:
  explicit Sweep(const Matrix& matrix)
      : size_(matrix.rows()), stride_((size_ + group - 1) / group * group) {
    for (Index j = 0; j < size_; ++j) {
      std::fill_n(&work_[((j + 1) * stride_) - group], group, 0.0);
      std::copy_n(&matrix(0, j), size_, &work_[j * stride_]);
    }
    for (Index j = size_; j < stride_; ++j) {
      std::fill_n(&work_[j * stride_], stride_, 0.0);
    }
  }

  /// Returns the log determinant.
  double invert_into(Matrix& matrix) {
    double log_determinant = 0;
    for (Index first = 0; first < size_; first += group) {
      take_columns(first);
      for (Index a = 0; a < std::min(group, size_ - first); ++a) {
        log_determinant += std::log(sweep_columns(first, a));
      }
      update_rest();
      return_columns(first);
    }
    for (Index j = 0; j < size_; ++j) {
      for (Index i = j; i < size_; ++i) {
        matrix(i, j) = matrix(j, i) = -work_[(j * stride_) + i];
      }
    }
    return log_determinant;
  }

 private:
  static constexpr Index group = 4;
  using Group = std::array<std::array<double, panel>, group>;

  void take_columns(Index first) {
    for (Index i = 0; i < first; ++i) {
      for (Index a = 0; a < group; ++a) {
        columns_[a][i] = work_[(i * stride_) + first + a];
      }
    }
    for (Index a = 0; a < group; ++a) {
      for (Index i = first; i < stride_; i += Pack::width) {
        Pack::load(&work_[((first + a) * stride_) + i]).store(&columns_[a][i]);
      }
      if (first + a >= size_) {
        scaled_[a].fill(0);
      }
    }
  }

  /// One pivot, on the group's own columns. Returns the pivot.
  double sweep_columns(Index first, Index a) {
    const Index k = first + a;
    const double pivot = columns_[a][k];
    require_positive_definite(pivot > 0);
    const double root = 1 / std::sqrt(pivot);
    std::array<double, group> factors;
    for (Index b = 0; b < group; ++b) {
      factors[b] = columns_[a][first + b] * root;
    }
    for (Index i = 0; i < stride_; i += Pack::width) {
      const Pack scaled = Pack::load(&columns_[a][i]) * Pack::all(root);
      scaled.store(&scaled_[a][i]);
      for (Index b = 0; b < group; ++b) {
        double* entries = &columns_[b][i];
        multiply_add(scaled, Pack::all(-factors[b]), Pack::load(entries)).store(entries);
      }
      (scaled * Pack::all(root)).store(&columns_[a][i]);
    }
    for (Index b = 0; b < group; ++b) {
      columns_[b][k] = factors[b] * root;
    }
    columns_[a][k] = -root * root;
    return pivot;
  }

  void update_rest() {
    const Index stride = stride_;
    for (Index j = 0; j < size_; ++j) {
      std::array<Pack, group> factors;
      for (Index a = 0; a < group; ++a) {
        factors[a] = Pack::all(-scaled_[a][j]);
      }
      double* column = &work_[j * stride];
      for (Index i = j - (j % group); i < stride; i += Pack::width) {
        Pack entries = Pack::load(column + i);
        for (Index a = 0; a < group; ++a) {
          entries = multiply_add(Pack::load(&scaled_[a][i]), factors[a], entries);
        }
        entries.store(column + i);
      }
    }
  }

  void return_columns(Index first) {
    for (Index i = 0; i < first; ++i) {
      for (Index a = 0; a < group; ++a) {
        work_[(i * stride_) + first + a] = columns_[a][i];
      }
    }
    for (Index a = 0; a < group; ++a) {
      for (Index i = first; i < stride_; i += Pack::width) {
        Pack::load(&columns_[a][i]).store(&work_[((first + a) * stride_) + i]);
      }
    }
  }

  Index size_;
  Index stride_;
  alignas(64) std::array<double, panel * panel> work_;
  alignas(64) Group columns_;
  alignas(64) Group scaled_;
};

/// Leaves the Cholesky factor in the lower triangle.
void factorise_by_panels(Matrix& matrix, Runtime& runtime) {
  const Index size = matrix.rows();
  for (Index start = 0; start < size; start += panel) {
    const Index width = std::min(panel, size - start);
    const Index next = start + width;
    const Eigen::LLT<Matrix> corner(matrix.block(start, start, width, width));
    require_positive_definite(corner.info() == Eigen::Success);
    matrix.block(start, start, width, width) = corner.matrixLLT();
    Matrix below(width, size - next);
    runtime.parallel_ranges(size - next, panel, [&](Index first, Index count) {
      Matrix part = matrix.block(next + first, start, count, width).transpose();
      corner.matrixL().solveInPlace(part);
      below.middleCols(first, count) = part;
      matrix.block(next + first, start, count, width) = part.transpose();
    });
    runtime.parallel_ranges(size - next, panel, [&](Index first, Index count) {
      const Index rest = size - next - first;
      matrix.block(next + first, next + first, rest, count) -=
          cross_product(below.rightCols(rest), below.middleCols(first, count));
    });
  }
}

/// With few columns, Eigen's packing of its operands would cost as much as the product.
void add_small_own_product(const MatrixRef& a, Matrix& sum) {
  constexpr Index width = kernels::tile_vectors;
  const std::array<double, panel> origin{};
  std::array<std::array<double, panel>, width> outputs;
  std::array<kernels::Product, width> products;
  for (Index first = 0; first < a.cols(); first += width) {
    const Index count = std::min(width, a.cols() - first);
    for (Index v = 0; v < count; ++v) {
      products[v] = {.vector = a.col(first + v).data(), .out = outputs[v].data()};
    }
    kernels::multiply_column_major(a.data(), a.outerStride(), a.rows(), origin.data(), first,
                                   a.cols() - first, std::span(products).first(count));
    for (Index j = first; j < first + count; ++j) {
      for (Index i = j; i < a.cols(); ++i) {
        sum(j, i) = sum(i, j) += outputs[j - first][i];
      }
    }
  }
}

double invert_large(Matrix& matrix, Runtime& runtime) {
  const Index size = matrix.rows();
  // Touching new memory takes time too. Only the lower triangle is read.
  Matrix factor(size, size);
  runtime.parallel_ranges(size, panel, [&](Index first, Index count) {
    factor.block(first, first, size - first, count) =
        matrix.block(first, first, size - first, count);
  });
  factorise_by_panels(factor, runtime);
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

void subtract_product(const Eigen::Ref<const Eigen::MatrixXf>& a,
                      const Eigen::Ref<const Eigen::MatrixXf>& b, Eigen::Ref<Eigen::MatrixXf> sum) {
  sum.noalias() -= a * b.transpose();
}

std::optional<Matrix> cholesky_factor(const Matrix& symmetric) {
  const Eigen::LLT<Matrix> cholesky(symmetric);
  return cholesky.info() == Eigen::Success ? std::optional<Matrix>(cholesky.matrixL())
                                           : std::nullopt;
}

Matrix invert_lower(const Matrix& lower) {
  Matrix inverse = Matrix::Identity(lower.rows(), lower.rows());
  lower.triangularView<Eigen::Lower>().solveInPlace(inverse);
  return inverse;
}

Matrix solve_with_factor(const Matrix& lower, Matrix b) {
  lower.triangularView<Eigen::Lower>().solveInPlace(b);
  lower.triangularView<Eigen::Lower>().transpose().solveInPlace(b);
  return b;
}

void add_own_product(const MatrixRef& a, Matrix& sum, Runtime& runtime) {
  constexpr Index row_step = 2048;
  const Index size = a.cols();
  if (size <= panel) {
    add_small_own_product(a, sum);
    runtime.poll();
    return;
  }
  // Only the lower triangle is multiplied; narrow strips waste less of it on the diagonal.
  runtime.parallel_ranges(size, size < 4 * panel ? 16 : panel, [&](Index first, Index count) {
    const Index rest = size - first;
    auto strip = sum.block(first, first, rest, count);
    for (Index top = 0; top < a.rows(); top += row_step) {
      runtime.poll();
      const Index height = std::min(row_step, a.rows() - top);
      strip += cross_product(a.block(top, first, height, rest), a.block(top, first, height, count));
    }
    sum.block(first, first + count, count, rest - count) =
        strip.bottomRows(rest - count).transpose();
  });
}

Index rows_a_task(const Matrix& a) {
  return std::max<Index>(512, values_a_task / std::max<Index>(a.cols(), 1));
}

Vector row_forms(const Matrix& a, const Matrix& form, Runtime& runtime) {
  Vector forms = Vector::Zero(a.rows());
  runtime.parallel_ranges(a.rows(), rows_a_task(a), [&](Index first, Index count) {
    const auto rows = a.middleRows(first, count);
    const Matrix transformed = product(rows, form);
    for (Index j = 0; j < a.cols(); ++j) {
      forms.segment(first, count) += transformed.col(j).cwiseProduct(rows.col(j));
    }
  });
  return forms.cwiseMax(0.0);
}

Matrix weighted_gram(const Matrix& a, const Vector& weights, Runtime& runtime) {
  // A wide product is shared among the threads by its columns.
  constexpr Index widest_split_by_rows = 64;
  const Index step = a.cols() <= widest_split_by_rows ? rows_a_task(a) : a.rows();
  std::vector<Matrix> parts((a.rows() + step - 1) / step, Matrix::Zero(a.cols(), a.cols()));
  runtime.parallel_ranges(a.rows(), step, [&](Index first, Index count) {
    const Vector roots = weights.segment(first, count).cwiseSqrt();
    const Matrix scaled = roots.asDiagonal() * a.middleRows(first, count);
    add_own_product(scaled, parts[first / step], runtime);
  });
  for (const Matrix& part : std::span(parts).subspan(1)) {
    parts.front() += part;
  }
  return std::move(parts.front());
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
  return matrix.rows() <= panel ? Sweep(matrix).invert_into(matrix) : invert_large(matrix, runtime);
}

}  // namespace slabwise
