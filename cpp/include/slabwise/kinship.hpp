// Kinship, and the linear mixed model in which var(y) is proportional to h K + (1 - h) I. A span
// that holds a matrix holds it column after column, with a row for each sample.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"

namespace slabwise::kinship {

/// The upper limit of h. At 1, the variance is singular wherever K is.
constexpr double most_heritability = 0.99;

/// Writes to `out` the sum of z z' over the variants whose rarer allele has a frequency of 1% or
/// more. z is standardised by that frequency over all rows, and then taken at the rows `samples`.
/// It is rounded to 12 binary places, so the sums are exact and those of two sets of variants add.
SLABWISE_API void sum_products(const Predictors& genotypes, std::span<const std::int64_t> samples,
                               std::span<double> out, const Control& control);

/// Replaces a symmetric matrix by its eigenvectors, and writes their eigenvalues in rising order.
using Eigensolver = std::function<void(std::span<double> matrix, std::span<double> values)>;

/// The eigenvectors of the centred kinship, in whose basis the samples are independent. The first
/// is the constant vector, so centred data have 0 in their first rotated row.
struct Spectrum {
  std::vector<double> values;
  std::vector<double> vectors;
  /// Orthonormal columns that span the centred covariates, rotated.
  std::vector<double> covariates;
};

/// Overwrites the symmetric `kinship`, whose scale does not matter. Without a `solver`, Eigen's is
/// used, which takes about three times as long as LAPACK's dsyevd.
[[nodiscard]] SLABWISE_API Spectrum decompose(std::span<double> kinship,
                                              const MatrixView<double>& covariates,
                                              const Control& control,
                                              const Eigensolver& solver = {});

/// Centres the columns, and takes them to the basis of the eigenvectors.
SLABWISE_API void rotate(const Spectrum& spectrum, std::span<double> columns,
                         const Control& control);

/// The REML estimate of h, to within 1e-5.
[[nodiscard]] SLABWISE_API double heritability(const Spectrum& spectrum,
                                               std::span<const double> rotated_y);

/// Writes rows on which least squares with an intercept is generalised least squares, so that any
/// method can fit the whitened X, y and `Spectrum::covariates`. `out` may be `rotated` itself.
SLABWISE_API void whiten(const Spectrum& spectrum, double heritability,
                         std::span<const double> rotated, std::span<double> out);

}  // namespace slabwise::kinship
