// Matrix-matrix algebra. Eigen's takes long to compile, so it is instantiated here alone.
#pragma once

#include "core/runtime.hpp"
#include "core/types.hpp"

namespace slabwise {

using MatrixRef = Eigen::Ref<const Matrix>;

/// a b.
[[nodiscard]] Matrix product(const MatrixRef& a, const MatrixRef& b);
/// a'b.
[[nodiscard]] Matrix cross_product(const MatrixRef& a, const MatrixRef& b);

/// Inverts a symmetric positive definite matrix in place, and returns the log determinant it had.
/// Large matrices use the threads and can be cancelled.
double invert_positive_definite(Matrix& matrix, Runtime& runtime);

}  // namespace slabwise
