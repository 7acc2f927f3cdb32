#pragma once

#include <vector>

#include "heteroscedastic/models.hpp"

namespace slabwise::heteroscedastic {

[[nodiscard]] Index beam_depth(const Options& options);
/// The options' width, or one that suits the data.
[[nodiscard]] Index beam_width(const Options& options, const Design& design);

/// The best `width` distinct pairs of models that one more column makes of those in `beam`, the
/// best first.
[[nodiscard]] std::vector<State> advance(Models& models, const std::vector<State>& beam,
                                         Index width);

}  // namespace slabwise::heteroscedastic
