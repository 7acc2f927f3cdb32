#include "ascent/start.hpp"

#include "ascent/lookahead.hpp"

namespace slabwise::variational {

Columns starting_model(GramCache& gram, Index max_size) {
  Options options;
  // Each further step costs a Gram column, and whoever starts here goes on searching anyway.
  options.patience = 3;
  return search_lookahead(Ascent(gram, options), max_size).selected();
}

}  // namespace slabwise::variational
