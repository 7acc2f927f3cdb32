#pragma once

#include <cmath>

#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// Whether two columns are the same but for sign, shift, scale and rounding.
inline bool is_duplicate(double correlation) { return std::abs(correlation) > 1 - 1e-12; }

/// Duplicates of one prior weight are interchangeable, so any difference between their estimates is
/// Monte Carlo error. Gives them all the average.
void share_among_duplicates(const Target& target, Posterior& posterior);

}  // namespace slabwise::posterior
