// The prior of a causal variant's effects in the studies, on the z scale of all of them.
//
// It is a mixture over kinds. A kind has one of the slabs and the studies in which the variant
// acts. There its effects are normal, with one correlation that all effects of the locus share.
#pragma once

#include <array>
#include <vector>

#include "sampler/slabs.hpp"

namespace slabwise::joint {

/// From unrelated effects to ones that differ by a seventh. Those of most traits are close.
constexpr int n_correlations = 5;
constexpr std::array<double, n_correlations> correlations{0, 0.5, 0.8, 0.95, 0.99};
constexpr std::array<double, n_correlations> correlation_prior{0.1, 0.15, 0.25, 0.25, 0.25};
using ByCorrelation = Eigen::Array<double, n_correlations, 1>;

/// The inverse of a covariance whose variances are equal, as are its correlations.
struct Precision {
  double diagonal = 0;
  double off_diagonal = 0;
  /// Of the covariance.
  double determinant = 1;
  /// No eigenvalue is less.
  double least = 0;
};

struct Kind {
  /// In ascending order.
  Columns studies;
  double log_prior = 0;
  std::array<Precision, n_correlations> precisions;
};

/// The first acts in all studies, and has the widest slab.
[[nodiscard]] std::vector<Kind> all_kinds(Index n_studies, const sampler::Slabs& slabs);

}  // namespace slabwise::joint
