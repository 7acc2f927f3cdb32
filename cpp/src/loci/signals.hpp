// One trait's posterior as independent signals, each of which is absent or lies at one variant.
#pragma once

#include <vector>

#include "core/types.hpp"
#include "slabwise/internal/colocalisation.hpp"

namespace slabwise::internal {

struct Signal {
  struct Share {
    Index variant = 0;
    double value = 0;
  };

  /// Where it lies if it is there. The values sum to 1, or there are none.
  std::vector<Share> shares;
  /// That it is there, under the fit's prior.
  double probability = 0;
  /// The size of its effect, and of its marginal z-score.
  double effect = 0;
  double z = 0;
};

struct Signals {
  /// One for each group, and then the rest of the PIPs, which may hold several faint effects.
  std::vector<Signal> all;
  /// Each variant's, or -1.
  std::vector<Index> group;

  [[nodiscard]] Index count() const { return std::ssize(all) - 1; }
  [[nodiscard]] const Signal& rest() const { return all.back(); }
};

/// A signal this probable is taken to be there: the remainder is as small as the sampler's error.
inline constexpr double firm_signal = 0.95;
inline constexpr double negligible_pip = 1e-10;

[[nodiscard]] Signals find_signals(const TraitPosterior& trait);

}  // namespace slabwise::internal
