#include "variational/search.hpp"

#include "core/dense.hpp"
#include "core/require.hpp"

namespace slabwise::variational {

Approximation search(const Ascent& ascent) {
  const Options& options = ascent.options();
  if (options.search == Search::none) {
    ascent.gram().runtime().report("fitting", 0);
    return ascent.run(ascent.first_log_odds());
  }
  require(options.start.empty(),
          "start is for a single run: set search to \"none\", or leave start out");
  return options.search == Search::stepwise ? search_stepwise(ascent)
                                            : search_lookahead(ascent, largest_square);
}

}  // namespace slabwise::variational
