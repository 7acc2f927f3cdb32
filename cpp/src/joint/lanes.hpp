// One variant's effects in a few studies are a tiny system, so many variants are solved side by
// side in vector lanes.
#pragma once

#include <array>
#include <span>
#include <utility>

#include "joint/kinds.hpp"
#include "slabwise/joint.hpp"

namespace slabwise::joint {

constexpr Index width = 32;
using Lanes = Eigen::Array<double, width, 1>;

/// What the data say of a variant's effects, given the other slots: the log likelihood is
/// u'b - b'A b / 2. Its entries are, for each study s in turn, A(s, 0) to A(s, s) and then u(s).
struct Quadratic {
  static constexpr Index product(Index s, Index t) { return (s * (s + 3) / 2) + t; }
  static constexpr Index score(Index s) { return product(s, s + 1); }
  static constexpr Index size(Index n_studies) { return product(n_studies, 0); }
};

/// The factors L D L' of A plus a prior's precision, for the studies in which the variants act.
class Solution {
 public:
  Solution(const Lanes* evidence, std::span<const Index> studies, const Precision& prior)
      : size_(std::ssize(studies)),
        gain_(Lanes::Zero()),
        volume_(Lanes::Constant(prior.determinant)) {
    std::array<Lanes, most_studies> row;
    for (Index i = 0; i < size_; ++i) {
      Lanes pivot = evidence[Quadratic::product(studies[i], studies[i])] + prior.diagonal;
      Lanes score = evidence[Quadratic::score(studies[i])];
      for (Index j = 0; j < i; ++j) {
        row[j] = evidence[Quadratic::product(studies[i], studies[j])] + prior.off_diagonal;
        for (Index m = 0; m < j; ++m) {
          row[j] -= row[m] * lower_[j][m];
        }
        lower_[i][j] = row[j] * lower_[j][j];
        pivot -= row[j] * lower_[i][j];
        score -= row[j] * steps_[j];
      }
      pivot = pivot.max(prior.least);
      lower_[i][i] = pivot.inverse();
      steps_[i] = score * lower_[i][i];
      gain_ += score * steps_[i];
      volume_ *= pivot;
    }
  }

  /// The Bayes factor is exp(gain / 2) / sqrt(volume).
  [[nodiscard]] const Lanes& gain() const { return gain_; }
  [[nodiscard]] const Lanes& volume() const { return volume_; }

  /// The posterior mean and second moment of a combination of the effects.
  template <class WeightOf>
  [[nodiscard]] std::pair<Lanes, Lanes> moments(const WeightOf& weight_of) const {
    std::array<Lanes, most_studies> combination;
    Lanes mean = Lanes::Zero();
    Lanes variance = Lanes::Zero();
    for (Index i = 0; i < size_; ++i) {
      combination[i] = weight_of(i);
      for (Index j = 0; j < i; ++j) {
        combination[i] -= lower_[i][j] * combination[j];
      }
      mean += combination[i] * steps_[i];
      variance += combination[i].square() * lower_[i][i];
    }
    return {mean, variance + mean.square()};
  }

 private:
  Index size_;
  /// L, with D^-1 on its diagonal.
  std::array<std::array<Lanes, most_studies>, most_studies> lower_;
  /// D^-1 L^-1 u.
  std::array<Lanes, most_studies> steps_;
  Lanes gain_;
  Lanes volume_;
};

}  // namespace slabwise::joint
