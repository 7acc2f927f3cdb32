// Which members of the sampled models stand for the same effect.
#pragma once

#include <vector>

#include "sampler/posterior.hpp"

namespace slabwise::sampler {

/// One effect as the sample shows it. It takes at most one member of each model, and no member
/// belongs to two claims.
struct Claim {
  Index lead = 0;
  /// A unit less correlated with the lead cannot stand in for it.
  double least_correlation = 0;
  /// The weight of the models in which it has a member.
  double weight = 0;
  /// That weight, by the member.
  std::vector<std::pair<Index, double>> members;
};

/// An effect shows in a unit's z-score by their correlation times its own `z`. A stand-in needs
/// two standard deviations of that, or else a quarter of its variance in common with the lead.
[[nodiscard]] inline double least_correlation(double z) { return 2 / std::max(std::abs(z), 4.0); }

/// The heaviest first.
[[nodiscard]] std::vector<Claim> find_claims(const Target& target, const Posterior& found);

}  // namespace slabwise::sampler
