#include "design/storage.hpp"

#include <algorithm>

namespace slabwise {

// Ranges are wide for streaming, but short enough to cancel promptly and to give every thread
// several.
void Storage::for_column_ranges(Index work, Runtime& runtime,
                                const std::function<void(Index, Index)>& task) const {
  constexpr Index step = 64;
  const Index threads = runtime.threads();
  const Index shared = std::max(columns() / (2 * threads), 100'000 / (1 + work));
  const Index width = std::min({Index{2048}, 200'000'000 / (1 + work), shared});
  const bool whole = threads == 1 && columns() <= 2 * width;
  runtime.parallel_ranges(columns(), whole ? columns() : step * (1 + (width / step)), task);
}

}  // namespace slabwise
