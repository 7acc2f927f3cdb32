#include "variational/start.hpp"

#include "variational/search.hpp"

namespace slabwise::variational {

Columns starting_model(GramCache& gram, Index max_size) {
  const Options defaults;
  return search_lookahead(Ascent(gram, defaults), max_size).selected();
}

}  // namespace slabwise::variational
