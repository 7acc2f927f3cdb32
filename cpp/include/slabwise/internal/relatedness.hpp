// What a scan does about relatedness. A span that holds a matrix holds it column after column.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"

namespace slabwise::internal {

/// The centred kinship of n samples as Q T Q', with T tridiagonal. Whitening needs no more than
/// that, and it takes half as long as finding the eigenvectors. Single precision halves the time
/// again, and has as many digits as the kinship.
struct Reduction {
  std::vector<float> diagonal;
  /// `beside[i]` joins i - 1 and i, so the first is 0.
  std::vector<float> beside;
  /// Q, whose n - 1 columns are orthogonal to the constant vector.
  std::vector<float> vectors;
};

/// As LAPACK's ssytrd and sorgtr: replaces the lower half of a symmetric matrix by Q, and writes T.
using Reducer = std::function<void(std::span<float> matrix, std::span<float> diagonal,
                                   std::span<float> below_diagonal)>;

/// The scale of the symmetric `kinship` does not matter.
[[nodiscard]] SLABWISE_API Reduction reduce(std::span<const double> kinship,
                                            const Reducer& reducer);

/// Q'X.
[[nodiscard]] SLABWISE_API std::vector<float> rotate(const Reduction& reduction,
                                                     std::span<const double> columns,
                                                     const Control& control);

/// A trait that has values for some of a reduction's samples.
struct Trait {
  /// Those samples, in rising order. `y` and `covariates` have a row for each.
  std::span<const std::int64_t> rows;
  std::span<const double> y;
  MatrixView<double> covariates;
  /// Estimated by REML, to within about 1e-3, unless it is given.
  std::optional<double> heritability;
};

/// Rows on which least squares with an intercept is the trait's generalised least squares. The
/// covariates are taken out, and a row with each. A column that they explain is 0.
struct Whitened {
  double heritability = 0;
  std::vector<double> y;
  std::vector<float> x;
};

/// The mixed model of the trait's own samples, without a reduction of their own: each absent
/// sample gets a fixed effect, which removes it exactly. `rotated` is X after `rotate`.
[[nodiscard]] SLABWISE_API Whitened whiten_trait(const Reduction& reduction, const Trait& trait,
                                                 std::span<const float> rotated,
                                                 const Control& control);

/// `predict_from_others` keeps, for each step, 4 bytes for each sample and chromosome, and 32 for
/// each sample and each variant.
constexpr std::int64_t most_ridge_steps = 40;

struct Predictions {
  /// A column for each chromosome, free of the intercept and covariates.
  std::vector<double> values;
  /// The h that predicts best without each chromosome; NaN if no other has a common variant.
  std::vector<double> heritabilities;
};

/// For each chromosome, the ridge prediction of y from the common variants of all the others. It is
/// cross-validated, so no sample's prediction rests on its own value. The columns are in the order
/// of the chromosomes, which begin at `starts`. Dosages are rounded to calls.
[[nodiscard]] SLABWISE_API Predictions predict_from_others(const Predictors& genotypes,
                                                           std::span<const std::int64_t> starts,
                                                           std::span<const double> y,
                                                           const MatrixView<double>& covariates,
                                                           const Control& control);

}  // namespace slabwise::internal
