// A column enters a model along a line: its own coefficient rises by some step, and the others give
// way as its regression on them says.
#pragma once

#include <vector>

#include "families/likelihood.hpp"
#include "families/slabs.hpp"

namespace slabwise::families {

/// Proposes steps from nearly their posterior: that of a quadratic which matches the log likelihood
/// at the mode, and flat cells for the tails, which are long where few events lie behind a column.
class Line {
 public:
  /// What the other coefficients' log prior loses is slope * step + curvature * step^2 / 2.
  struct Penalty {
    double slope = 0;
    double curvature = 0;

    [[nodiscard]] double at(double step) const { return step * (slope + (step * curvature / 2)); }
  };

  Line(const RowLikelihood& rows, const LogScaleSlabs& slabs) : rows_(rows), slabs_(slabs) {}

  /// From the linear predictor `base`, once `direction` is set.
  void survey(const Strips& base, Index rung, Penalty penalty, double kurtosis);

  [[nodiscard]] double draw(Random& random) const;
  /// The posterior at a step, where the log likelihood is `value`, over that at the base and over
  /// the proposal's density. Its mean over the draws is the line's Bayes factor.
  [[nodiscard]] double log_weight(double step, double value) const;
  [[nodiscard]] double value_at_base() const { return value_at_base_; }

  /// For a step of 1: the changes of the other coefficients, and of the linear predictor.
  Vector shifts;
  Strips direction;

 private:
  struct Cell {
    double start = 0;
    double end = 0;
  };

  const RowLikelihood& rows_;
  const LogScaleSlabs& slabs_;
  Penalty penalty_;
  double value_at_base_ = 0;
  double score_ = 0;
  double information_ = 0;
  std::vector<Cell> cells_;
  /// Of the cells, and then of the quadratic's posterior.
  std::vector<double> masses_;
};

}  // namespace slabwise::families
