// Which of a trait's signals are there, once the fit's prior is exchanged for fixed odds.
#pragma once

#include <vector>

#include "loci/signals.hpp"

namespace slabwise::internal {

/// The signals are independent, except that the empty model has the probability that the Bayes
/// factor gives it. So every other model's probability is multiplied by `scale`.
struct Presence {
  /// Of each signal, and for the rest the expected number of its effects.
  std::vector<double> of;
  /// That the rest has none.
  double rest_is_empty = 1;
  double scale = 1;
};

/// `odds` are those that a variant has an effect.
[[nodiscard]] Presence presence_under(double odds, const TraitPosterior& trait,
                                      const Signals& signals);

}  // namespace slabwise::internal
