#pragma once

#include <vector>

#include "em/equations.hpp"

namespace slabwise::em {

/// Keeps the solution of the equations current as columns flip between spike and slab.
///
/// V is held as the last factorised V less one term f u u' for each flip since, which is the rank-l
/// Woodbury update taken a column at a time. Flip number t costs O(pt), not O(p^2).
class Woodbury {
 public:
  Woodbury(Equations& equations, double spike, double slab, Runtime& runtime)
      : equations_(equations), spike_(spike), least_ratio_(spike / slab), runtime_(runtime) {}

  /// By updates, unless a fresh solution is cheaper or rounding has built up.
  void move_to(const Vector& prior);
  void solve_afresh(const Vector& prior);

  [[nodiscard]] const Solution& solution() const { return solution_; }

 private:
  [[nodiscard]] Columns flips_to(const Vector& prior) const;
  void apply(const Columns& flips, const Vector& prior);
  void flip(Index position, double prior, Vector column);

  Equations& equations_;
  double spike_;
  double least_ratio_;
  Runtime& runtime_;
  Solution solution_;
  std::vector<Vector> directions_;
  std::vector<double> factors_;
  /// A bound on how far the flips since the last fresh solution have magnified rounding.
  double magnification_ = 0;
};

}  // namespace slabwise::em
