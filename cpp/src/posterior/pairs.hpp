#pragma once

#include <vector>

#include "posterior/target.hpp"

namespace slabwise::posterior {

struct Pair {
  Index first = 0;
  Index second = 0;
  /// The sum of their squared z-scores, when they join the start one after the other.
  double strength = 0;
};

/// Two correlated effects can cancel, so that neither column shows alone. Returns the strongest of
/// the pairs in which one of `probed` makes another column stand out, the strongest first.
/// The design must have rows.
[[nodiscard]] std::vector<Pair> find_pairs(const Target& target, const Columns& probed,
                                           double ridge);

}  // namespace slabwise::posterior
