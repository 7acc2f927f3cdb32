#pragma once

#include <unordered_map>

#include "models/working_columns.hpp"
#include "region/quadrature.hpp"

namespace slabwise::region {

/// The posterior of all coefficients under the ridge prior. With more columns than rows its
/// precision is h I + X' B X for an n x n matrix B, and no p x p matrix is formed.
class RidgePosterior {
 public:
  RidgePosterior(const WorkingColumns& data, const Options& options);

  [[nodiscard]] const Quadrature& quadrature() const { return quadrature_; }
  [[nodiscard]] const Vector& mean() const { return mean_; }
  [[nodiscard]] Vector sd() const;
  /// The precision times the mean.
  [[nodiscard]] Vector pull() const;

  /// The precision's entries in `column`, at `positions`.
  [[nodiscard]] Vector precision_entries(const Columns& positions, Index column);
  /// The precision's columns at `positions`, times `values`. `upcoming` are likely to join them.
  [[nodiscard]] Vector precision_times(const Columns& positions, const Vector& values,
                                       const Columns& upcoming);
  /// Whether `precision_times` has no pass over X left to make for this column.
  [[nodiscard]] bool is_fetched(Index position) const { return fetched_.contains(position); }

 private:
  /// V is `basis` when that has p rows, and X' `basis` when it has n.
  [[nodiscard]] Spectrum decompose();
  [[nodiscard]] Vector from_eigenbasis(const Vector& values) const;
  /// `basis` (matrix - shift I) `basis`'.
  [[nodiscard]] Matrix sandwich(Matrix matrix, double shift) const;
  const Vector& column(Index position);
  /// Returns false if the columns would take more memory than X, and a pass of their own less time.
  bool fetch(const Columns& positions, const Columns& upcoming);

  const WorkingColumns& data_;
  Matrix basis_;
  Quadrature quadrature_;
  Vector mean_;
  /// h, and B or else the precision less h I.
  double null_precision_;
  Matrix form_;
  std::unordered_map<Index, Vector> columns_;
  /// Columns of X' B X.
  std::unordered_map<Index, Vector> fetched_;
};

}  // namespace slabwise::region
