#include "variational/search.hpp"

#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "core/require.hpp"

namespace slabwise::variational {

std::vector<double> log_odds_grid(const Options& options) {
  if (options.log_prior_odds) {
    return {*options.log_prior_odds};
  }
  return to_std(Vector::LinSpaced(50, -15, 5));
}

Columns flipped(Columns model, Index column) {
  const auto place = std::ranges::lower_bound(model, column);
  if (place != model.end() && *place == column) {
    model.erase(place);
  } else {
    model.insert(place, column);
  }
  return model;
}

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
