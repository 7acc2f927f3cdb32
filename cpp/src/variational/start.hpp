// The one header of this folder that other methods may include.
#pragma once

#include "core/gram_cache.hpp"
#include "core/types.hpp"

namespace slabwise::variational {

/// The columns that a brief look-ahead search selects, as a place for another method to start.
[[nodiscard]] Columns starting_model(GramCache& gram, Index max_size);

}  // namespace slabwise::variational
