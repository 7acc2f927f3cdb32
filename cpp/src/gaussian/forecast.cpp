#include "gaussian/forecast.hpp"

#include <limits>

#include "core/kernels.hpp"

namespace slabwise::gaussian {
namespace {

// Of the weight of all columns in a conditional.
constexpr double improbable_share = 0.02;
// A column with a smaller share is unlikely to be visited in a whole run.
constexpr double worth_fetching = 0.004;
constexpr float least_overlap = 0.5F;

/// As `Random::pick`, but over blocks first, whose sums vectorise.
Index pick_by_blocks(const Eigen::ArrayXf& weights, Random& random) {
  using sampler::block;
  Eigen::ArrayXf sums(weights.size() / block);
  for (Index b = 0; b < sums.size(); ++b) {
    sums[b] = weights.segment<block>(b * block).sum();
  }
  const Index first = block * random.pick(sums);
  return first + random.pick(weights.segment<block>(first));
}

}  // namespace

Index Forecast::redraw(Index drawn, Conditional& conditional, bool of_empty_slot, Random& random) {
  const auto limit = static_cast<float>(improbable_share * conditional.total_weight());
  if (drawn == sampler::empty || conditional.weight(drawn) >= limit) {
    return drawn;
  }
  Eigen::ArrayXf& actual = scratch_;
  actual = conditional.weights();
  for (float& weight : actual) {
    weight = weight < limit ? weight : 0;
  }
  actual *= 1 / actual.sum();

  // Nothing here may depend on what the queue holds, or its columns would not follow the forecast.
  if (forecast_.size() == 0 || actual.min(forecast_).sum() < least_overlap) {
    if (!of_empty_slot) {
      return drawn;
    }
    forecast_ = actual;
    queue_.clear();
  }
  while (std::ssize(queue_) < kernels::tile_vectors) {
    queue_.push_back(pick_by_blocks(forecast_, random));
  }
  const Index next = queue_.front();
  queue_.pop_front();
  if (random.uniform() * forecast_[next] < actual[next]) {
    return next;
  }
  actual = (actual - forecast_).max(0.0F);
  return actual.sum() > 0 ? pick_by_blocks(actual, random) : drawn;
}

GramCache::Column Forecast::fetch(Index column, Conditional& conditional, GramCache& own,
                                  GramCache& level) {
  if (GramCache::Column values = level.find(column)) {
    return values;
  }
  const bool in_batches = own.design().gram_batch() > 1 && !own.find(column);
  const GramCache::Column held =
      own.get(column, in_batches ? promise(conditional) : std::span<const float>());
  return level.get(column, {});
}

std::span<const float> Forecast::promise(Conditional& conditional) {
  scratch_ =
      conditional.weights() - static_cast<float>(worth_fetching * conditional.total_weight());
  for (const Index column : queue_) {
    scratch_[column] = std::numeric_limits<float>::max();
  }
  return {scratch_.data(), scratch_.data() + scratch_.size()};
}

}  // namespace slabwise::gaussian
