#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "design/design.hpp"
#include "families/family.hpp"
#include "families/memo.hpp"

namespace slabwise::families {

/// One column of a model, unweighted, with a weighted mean square of about 1.
struct Term {
  Strips values;
  double kurtosis = 1;
};

/// The basis of the covariates, the intercept, and a model's columns. Coefficients are in that
/// order.
using Terms = std::vector<std::shared_ptr<const Term>>;

/// The log likelihood and its first two derivatives in the coefficients.
struct Expansion {
  double value = 0;
  Vector gradient;
  Matrix information;
};

/// Each row at one fit.
struct WorkingRows {
  /// Without the offset.
  Strips predictor;
  Strips slope;
  Strips curvature;
};

/// Passes over the rows of one model's columns, in single precision.
class RowLikelihood {
 public:
  /// Checks y and the offset. `design` must be that of `data`.
  RowLikelihood(const Observations& data, std::span<const double> offset, const FamilyKind& kind,
                const Design& design);

  [[nodiscard]] const Family& family() const { return *family_; }
  [[nodiscard]] Index n_rows() const { return root_weights_.size(); }
  /// The covariates and the intercept.
  [[nodiscard]] Index n_fixed() const { return std::ssize(fixed_); }
  [[nodiscard]] const Vector& root_weights() const { return root_weights_; }
  [[nodiscard]] std::shared_ptr<const Term> term(Index column) const;
  [[nodiscard]] Terms terms(const Columns& model) const;

  /// Adds a combination of the terms to `sum`.
  static void add_terms(const Terms& terms, const Vector& coef, Strips& sum);
  /// Of `other` with each of `terms` and then with itself, under the rows' `weights`.
  [[nodiscard]] static Vector information(const Terms& terms, const Term& other,
                                          const Strips& weights);
  /// Of each of `terms` with `values`.
  [[nodiscard]] static Vector products(const Terms& terms, const Strips& values);
  /// Sets the linear predictor and the gradient, and returns the log likelihood.
  double predict(const Terms& terms, Index rung, const Vector& coef, Strips& fitted,
                 Vector& gradient) const;
  [[nodiscard]] double value(Index rung, const Strips& fitted) const;
  /// The log likelihood, its slope and minus its second derivative, at `step` along a line.
  [[nodiscard]] std::array<double, 3> along(Index rung, const Strips& base, const Strips& direction,
                                            double step) const;

  [[nodiscard]] double value(const Terms& terms, Index rung, const Vector& coef) const {
    return value(rung, predictor(terms, coef));
  }
  [[nodiscard]] Expansion expand(const Terms& terms, Index rung, const Vector& coef) const;
  [[nodiscard]] WorkingRows working_rows(const Terms& terms, Index rung, const Vector& coef) const;
  /// Of the quadratic that matches the likelihood at `rows`: at zero coefficients, and without a
  /// value. It takes no exp or log, and so costs less.
  [[nodiscard]] static Expansion expand(const Terms& terms, const WorkingRows& rows);

 private:
  [[nodiscard]] std::shared_ptr<const Term> to_term(const Vector& weighted) const;
  [[nodiscard]] Strips predictor(const Terms& terms, const Vector& coef) const;

  const Rows& rows_;
  Vector root_weights_;
  std::unique_ptr<const Family> family_;
  /// With the family's centre, so that all coefficients have a prior mean of 0.
  Strips offset_;
  Terms fixed_;
  mutable Memo<Index, Term> columns_;
};

/// Checks every value of y, before anything is computed from it.
void check_outcome(std::span<const double> y, const FamilyKind& kind);

}  // namespace slabwise::families
