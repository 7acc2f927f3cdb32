// The search by look-ahead, and what other searches over models share with it.
#pragma once

#include <vector>

#include "ascent/ascent.hpp"

namespace slabwise::variational {

/// A model must beat the best so far by this much, which is above the noise of a run's tolerance.
constexpr double least_improvement = 1e-5;

/// The paper's 50 values from -15 to 5, or the one value that the options fix.
[[nodiscard]] std::vector<double> log_odds_grid(const Options& options);

/// Sorted `model`, with `column` added or taken out.
[[nodiscard]] Columns flipped(Columns model, Index column);

[[nodiscard]] Approximation search_lookahead(const Ascent& ascent, Index max_size);

}  // namespace slabwise::variational
