#include "sampler/conditional.hpp"

#include <algorithm>
#include <cmath>

namespace slabwise::sampler {

void Conditional::compute(std::span<const Index> slots, double prior_odds, double spare) {
  active_.clear();
  block_weights_.clear();
  total_weight_ = filled_probability_ = 0;
  if (prior_odds == 0) {
    return;
  }
  log_unit_ = weigh(slots) + std::log(prior_odds);
  for (const Index first : active_) {
    total_weight_ += block_weights_.emplace_back(weights_.segment<block>(first).sum());
  }
  even_weight_ = std::exp(-std::clamp(log_unit_, -80.0, 80.0));
  filled_probability_ = total_weight_ / (total_weight_ + (spare * even_weight_));
}

Index Conditional::draw(Index /*own*/, Random& random) {
  if (random.uniform() >= filled_probability_) {
    return empty;
  }
  const Index first = active_[random.pick(block_weights_)];
  return first + random.pick(weights_.segment<block>(first));
}

void Conditional::accumulate(double times, double moment_times, Tally& tally) {
  if (filled_probability_ == 0) {
    return;
  }
  const double scale = times * filled_probability_ / total_weight_;
  for (const Index first : active_) {
    tally.by_slot.segment<block>(first).array() +=
        scale * weights_.segment<block>(first).cast<double>();
  }
  if (moment_times > 0) {
    add_moments(scale * moment_times / times, moment_times, tally.moments);
  }
}

void Conditional::accumulate_by_unit(Tally& tally) const {
  const auto even_weight = static_cast<float>(even_weight_);
  const float* weights = weights_.data();
  double* sums = tally.by_unit.data();
  for (const Index first : active_) {
#pragma omp simd
    for (Index j = first; j < first + block; ++j) {
      sums[j] += weights[j] / (weights[j] + even_weight);
    }
  }
}

double Conditional::probability_alone(Index unit) const {
  return weight(unit) / (weight(unit) + even_weight_);
}

double Conditional::log_odds(Index unit) const {
  // About where units are skipped.
  const double least = skipped_share / 1000 * total_weight_;
  return unit == empty ? 0 : std::log(std::max<double>(weight(unit), least)) + log_unit_;
}

float Conditional::weight(Index unit) const {
  return std::ranges::binary_search(active_, unit - (unit % block)) ? weights_[unit] : 0;
}

const Eigen::ArrayXf& Conditional::weights() {
  auto next = active_.begin();
  for (Index first = 0; first < weights_.size(); first += block) {
    if (next != active_.end() && *next == first) {
      ++next;
    } else {
      weights_.segment<block>(first).setZero();
    }
  }
  return weights_;
}

}  // namespace slabwise::sampler
