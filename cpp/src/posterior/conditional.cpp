// The sampler's inner loop. Column j's Bayes factor is
//     (g s_j)^(-1/2) (1 - gain_j / rss)^(-m / 2),  with m degrees of freedom.
// Taken relative to the column with the best gain, the second factor is (1 + t_j)^(-m / 2), where
// t_j = (best - gain_j) / (rss - best). That difference is formed in double precision; what follows
// loses nothing to cancellation, so the log and exp run in single precision, at twice the width.
#include "posterior/conditional.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/fast_math.hpp"

namespace slabwise::posterior {
namespace {

// All skipped columns together hold less than this share of a conditional.
constexpr double skipped_share = 1e-6;
// Keeps the weights clear of subnormal numbers, which are slow.
constexpr float least_exponent = -70;

/// For x well within the range of a float. Division is this loop's slowest step, and far quicker in
/// single precision; the correction then leaves only rounding error.
inline double reciprocal(double x) {
  const double rough = 1 / static_cast<float>(x);
  const double error = 1 - (x * rough);
  return rough + (rough * (error + (error * error)));
}

/// log2(1 + x) for x up to `small_share`, by its series.
constexpr double small_share = 0.06;
inline float log2_one_plus_small(float x) {
  const float tail = (1.0F / 3) + (x * (-0.25F + (x * 0.2F)));
  return std::numbers::log2e_v<float> * x * (1 + (x * (-0.5F + (x * tail))));
}

}  // namespace

Conditional::Conditional(const Target& target)
    : target_(target),
      prior_(Eigen::ArrayXf::Zero(padded(target.weights().size()))),
      largest_prior_(static_cast<float>(target.weights().maxCoeff())),
      variance_(Eigen::ArrayXd::Ones(prior_.size())),
      coef_(Eigen::ArrayXd::Zero(prior_.size())),
      gain_(coef_),
      block_gain_(prior_.size() / block),
      weights_(prior_.size()) {
  for (Index j = 0; j < target.weights().size(); ++j) {
    prior_[j] = static_cast<float>(target.weights()[j]);
    if (prior_[j] == 0 && target.design().varies(j)) {
      ruled_out_.push_back(j);
    }
  }
}

double Conditional::score_columns(const RidgeModel& model, Index position) {
  const Index p = model.score().size();
  const double* score = model.score().data();
  const double* unexplained = model.unexplained().data();
  // Taking the slot's member out is a rank-one change, applied on the fly.
  const double* loading = score;
  double pivot = 0;
  double own_coef = 0;
  if (position != empty) {
    loading = model.loading(position).data();
    pivot = model.pivot(position);
    own_coef = model.coef()[position];
  }
  const double own_score = own_coef * pivot;
  double* variance = variance_.data();
  double* coef = coef_.data();
  double* gain = gain_.data();
#pragma omp simd
  for (Index j = 0; j < p; ++j) {
    const double freed_score = score[j] + (loading[j] * own_score);
    const double inverse = reciprocal(unexplained[j] + (loading[j] * loading[j] * pivot));
    const double mean = freed_score * inverse;
    variance[j] = inverse;
    coef[j] = mean;
    gain[j] = freed_score * mean;
  }
  return model.rss() + (own_coef * own_score);
}

void Conditional::compute(const RidgeModel& model, Index position, double spare) {
  active_.clear();
  block_weights_.clear();
  total_weight_ = 0;
  filled_probability_ = 0;
  const double prior_odds = target_.addition_odds(model.size() - (position == empty ? 0 : 1));
  if (prior_odds == 0) {
    return;
  }

  rss_ = score_columns(model, position);
  const Index own = position == empty ? empty : model.members()[position];
  for (const Index j : ruled_out_) {
    gain_[j] = 0;
  }
  for (const Index j : model.members()) {
    gain_[j] = j == own ? gain_[j] : 0;
  }
  for (Index b = 0; b < block_gain_.size(); ++b) {
    block_gain_[b] = gain_.segment<block>(b * block).maxCoeff();
  }
  Index best_block = 0;
  const double best_gain = block_gain_.maxCoeff(&best_block);
  const double n = target_.design().n();
  const double least_rss = checked_rss(rss_ - best_gain, n);
  rss_ = least_rss + best_gain;

  // No column's variance exceeds g, which bounds its weight given its gain alone.
  const double half_m = target_.degrees_of_freedom() / 2;
  const double ridge = model.cholesky().ridge();
  Index best = 0;
  gain_.segment<block>(best_block * block).maxCoeff(&best);
  best += best_block * block;
  const double best_weight = prior_[best] * std::sqrt(variance_[best]);
  const double reach = largest_prior_ * static_cast<double>(padded_size()) /
                       (std::sqrt(ridge) * best_weight * skipped_share);
  const double least_gain =
      best_gain > 0 ? best_gain - (least_rss * std::expm1(std::log(reach) / half_m)) : 0;
  weigh_blocks(least_gain, best_gain, model.members(), own);

  const double log_odds_of_unit =
      std::log(std::sqrt(ridge) * prior_odds) + (half_m * std::log1p(best_gain / least_rss));
  even_weight_ = std::exp(-std::min(log_odds_of_unit, 200.0));
  filled_probability_ = total_weight_ / (total_weight_ + (spare * even_weight_));
}

void Conditional::weigh_blocks(double least_gain, double best_gain, const Columns& members,
                               Index own) {
  const double scale = 1 / (rss_ - best_gain);
  const auto power = static_cast<float>(-target_.degrees_of_freedom() / 2);
  const double* gain = gain_.data();
  const double* variance = variance_.data();
  const float* prior = prior_.data();
  float* weights = weights_.data();
  const auto set_exponents = [&](const auto& log2_one_plus) {
    for (Index b = 0; b < block_gain_.size(); ++b) {
      if (block_gain_[b] < least_gain) {
        continue;
      }
      const Index first = b * block;
#pragma omp simd
      for (Index j = first; j < first + block; ++j) {
        const float exponent =
            power * log2_one_plus(static_cast<float>((best_gain - gain[j]) * scale));
        weights[j] = exponent > least_exponent ? exponent : least_exponent;
      }
      active_.push_back(first);
    }
  };
  // Most conditionals have no strong column.
  if (best_gain * scale < small_share) {
    set_exponents([](float x) { return log2_one_plus_small(x); });
  } else {
    set_exponents([](float x) { return fast::log2_one_plus(x); });
  }
  // A loop of its own keeps each chain of dependent operations short.
  for (const Index first : active_) {
#pragma omp simd
    for (Index j = first; j < first + block; ++j) {
      weights[j] = prior[j] * std::sqrt(static_cast<float>(variance[j])) * fast::exp2(weights[j]);
    }
  }
  for (const Index j : members) {
    weights_[j] = j == own ? weights_[j] : 0;
  }
  for (const Index first : active_) {
    block_weights_.push_back(weights_.segment<block>(first).sum());
    total_weight_ += block_weights_.back();
  }
}

Index Conditional::draw(Random& random) const {
  if (random.uniform() >= filled_probability_) {
    return empty;
  }
  const Index first = active_[random.pick(block_weights_)];
  return first + random.pick(weights_.segment<block>(first));
}

void Conditional::accumulate(double times, Moments& moments) const {
  if (filled_probability_ == 0) {
    return;
  }
  const double scale = times * filled_probability_ / total_weight_;
  const double per_degree = 1 / (target_.degrees_of_freedom() - 2);
  const double rss = rss_;
  const float* weights = weights_.data();
  const double* variance = variance_.data();
  const double* coef = coef_.data();
  const double* gain = gain_.data();
  double* inclusion = moments.inclusion.data();
  double* first_moment = moments.first.data();
  double* second_moment = moments.second.data();
  for (const Index first : active_) {
#pragma omp simd
    for (Index j = first; j < first + block; ++j) {
      const double chance = scale * weights[j];
      const double spread = variance[j] * (rss - gain[j]) * per_degree;
      inclusion[j] += chance;
      first_moment[j] += chance * coef[j];
      second_moment[j] += chance * ((coef[j] * coef[j]) + spread);
    }
  }
}

void Conditional::accumulate_by_column(Vector& inclusion) const {
  const double even_weight = even_weight_;
  const float* weights = weights_.data();
  double* sums = inclusion.data();
  for (const Index first : active_) {
#pragma omp simd
    for (Index j = first; j < first + block; ++j) {
      sums[j] += weights[j] / (weights[j] + even_weight);
    }
  }
}

double Conditional::probability_by_column(Index column) const {
  return weight(column) / (weight(column) + even_weight_);
}

float Conditional::weight(Index column) const {
  return std::ranges::binary_search(active_, column - (column % block)) ? weights_[column] : 0;
}

const Eigen::ArrayXf& Conditional::weights() {
  auto next = active_.begin();
  for (Index first = 0; first < padded_size(); first += block) {
    if (next != active_.end() && *next == first) {
      ++next;
    } else {
      weights_.segment<block>(first).setZero();
    }
  }
  return weights_;
}

}  // namespace slabwise::posterior
