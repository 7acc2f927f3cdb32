#pragma once

#include <deque>
#include <span>

#include "core/random.hpp"
#include "core/types.hpp"
#include "models/gram_cache.hpp"
#include "sampler/conditional.hpp"

namespace slabwise::gaussian {

using sampler::Conditional;

/// Knows in advance which improbable columns a chain will visit.
///
/// Most new Gram columns are for columns of tiny probability that enter the model for a sweep. One
/// pass over X yields several at the price of one, but only if they are known. So a queue of them
/// is drawn ahead from a forecast h of their distribution p. When the chain draws such a column, it
/// takes the head of the queue with probability min(1, p / h), and otherwise draws from the excess
/// of p over h. That is a maximal coupling: the column has exactly the distribution p.
class Forecast {
 public:
  /// Takes the column that `conditional` drew, and returns one with the same distribution. Only an
  /// empty slot's conditional is typical enough to become the forecast.
  [[nodiscard]] Index redraw(Index drawn, Conditional& conditional, bool of_empty_slot,
                             Random& random);

  /// A Gram column of `level`. It comes from that of the design itself, in `own`, which is where a
  /// pass over X can serve several.
  [[nodiscard]] GramCache::Column fetch(Index column, Conditional& conditional, GramCache& own,
                                        GramCache& level);

 private:
  /// For `GramCache::get`: the queue comes first, then the conditional's likeliest columns.
  [[nodiscard]] std::span<const float> promise(Conditional& conditional);

  Eigen::ArrayXf forecast_;
  Eigen::ArrayXf scratch_;
  std::deque<Index> queue_;
};

}  // namespace slabwise::gaussian
