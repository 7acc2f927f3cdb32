#pragma once

#include <algorithm>

#include "core/types.hpp"

namespace slabwise {

/// Up to `count` of the indices below `size` that are `wanted` and have a positive `promise`, the
/// most promising first. `wanted` is asked only of those that would make the list.
template <class Promise, class Wanted>
Columns most_promising(Index size, Index count, const Promise& promise, const Wanted& wanted) {
  Columns best;
  const auto is_better = [&](Index a, Index b) { return promise(a) > promise(b); };
  double threshold = 0;
  for (Index j = 0; j < size && count > 0; ++j) {
    if (promise(j) > threshold && wanted(j)) {
      best.insert(std::ranges::upper_bound(best, j, is_better), j);
      if (std::ssize(best) >= count) {
        best.resize(count);
        threshold = promise(best.back());
      }
    }
  }
  return best;
}

}  // namespace slabwise
