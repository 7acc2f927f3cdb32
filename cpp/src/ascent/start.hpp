#pragma once

#include "core/types.hpp"
#include "models/gram_cache.hpp"

namespace slabwise::variational {

/// The columns that a brief look-ahead search selects, as a place for another method to start.
[[nodiscard]] Columns starting_model(GramCache& gram, Index max_size);

}  // namespace slabwise::variational
