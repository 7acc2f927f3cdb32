// Matrix-matrix algebra. Eigen's takes long to compile, so it is instantiated here alone.
#pragma once

#include <optional>

#include "core/runtime.hpp"
#include "core/types.hpp"

namespace slabwise {

using MatrixRef = Eigen::Ref<const Matrix>;

/// a b.
[[nodiscard]] Matrix product(const MatrixRef& a, const MatrixRef& b);
/// a'b.
[[nodiscard]] Matrix cross_product(const MatrixRef& a, const MatrixRef& b);

/// Takes a b' from `sum`.
void subtract_product(const Eigen::Ref<const Eigen::MatrixXf>& a,
                      const Eigen::Ref<const Eigen::MatrixXf>& b, Eigen::Ref<Eigen::MatrixXf> sum);

/// The lower factor of a small matrix, or nothing if that is not positive definite.
[[nodiscard]] std::optional<Matrix> cholesky_factor(const Matrix& symmetric);
[[nodiscard]] Matrix invert_lower(const Matrix& lower);
/// (L L')^-1 b, where L is `lower`.
[[nodiscard]] Matrix solve_with_factor(const Matrix& lower, Matrix b);

/// Adds a'a to the symmetric `sum`. Large products use the threads and can be cancelled.
void add_own_product(const MatrixRef& a, Matrix& sum, Runtime& runtime);

/// Fewer values than this are not worth handing to another thread.
constexpr Index values_a_task = 16384;

/// The rows of `a` that one thread takes at a time.
[[nodiscard]] Index rows_a_task(const Matrix& a);

/// The diagonal of a form a'.
[[nodiscard]] Vector row_forms(const Matrix& a, const Matrix& form, Runtime& runtime);
/// a' diag(weights) a.
[[nodiscard]] Matrix weighted_gram(const Matrix& a, const Vector& weights, Runtime& runtime);

/// A method holds a few square matrices of this size at most.
constexpr Index largest_square = 10'000;
/// Refuses a larger one, naming what it counts, the memory that it needs, and the remedy.
void require_affordable_square(Index size, const char* counted, const char* remedy);

/// Sets v to P^-1 v + L'^-1 noise, where P = L L' is `precision`, which is overwritten. For
/// standard normal noise that is a draw with covariance P^-1.
void solve_with_noise(Matrix& precision, Vector& v, const Vector& noise, Runtime& runtime);

/// Inverts a symmetric positive definite matrix in place, and returns the log determinant it had.
/// Large matrices use the threads and can be cancelled.
double invert_positive_definite(Matrix& matrix, Runtime& runtime);

}  // namespace slabwise
