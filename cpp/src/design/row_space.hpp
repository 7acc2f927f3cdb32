#pragma once

#include <span>

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "design/checks.hpp"
#include "slabwise/data.hpp"

namespace slabwise {

/// The weights, intercept and covariates: all that is done to a vector over the rows.
class RowSpace {
 public:
  /// A raw vector, weighted, is origin + basis * loadings + residual.
  struct Split {
    double origin = 0;
    Vector loadings;
    /// Exactly zero if the vector is constant or the covariates explain it.
    Vector residual;
    bool constant = false;
  };

  RowSpace(Index all_rows, std::span<const double> weights, const MatrixView<double>& covariates,
           Runtime& runtime);

  /// The rows with a positive weight.
  [[nodiscard]] Index size() const { return std::ssize(used_); }
  [[nodiscard]] const Columns& used() const { return used_; }
  /// The row whose values serve as origins. It has the largest weight, so it cannot lie far from
  /// the mean in standard deviations.
  [[nodiscard]] Index origin_row() const { return origin_row_; }
  /// Their squares have mean 1.
  [[nodiscard]] const Vector& root_weights() const { return root_weights_; }
  [[nodiscard]] const Matrix& basis() const { return basis_; }
  [[nodiscard]] const Vector& covariate_means() const { return covariate_means_; }
  [[nodiscard]] const Matrix& whitening() const { return whitening_; }
  [[nodiscard]] const Columns& redundant_covariates() const { return redundant_; }

  /// Checks a vector over all the caller's rows, and splits it.
  [[nodiscard]] Split split(const Vector& raw, const Place& place) const;
  /// The residual of a vector that is known to be sound.
  [[nodiscard]] Vector residual(const Vector& raw) const;
  /// The u over all rows for which raw'u equals residual(raw)'v, for any raw less its origin.
  [[nodiscard]] Vector adjoint(Vector v) const;
  [[nodiscard]] Vector to_all_rows(const Vector& values) const;

 private:
  void set_weights(std::span<const double> weights);
  void set_covariates(const MatrixView<double>& covariates, Runtime& runtime);
  [[nodiscard]] Vector shifted(const Vector& raw) const;
  /// Takes the basis out of v, and returns the loadings.
  Vector project(Vector& v) const;

  Index all_rows_;
  Index origin_row_ = 0;
  Columns used_;
  Vector root_weights_;
  Matrix basis_;
  Vector covariate_means_;
  Matrix whitening_;
  Columns redundant_;
};

}  // namespace slabwise
