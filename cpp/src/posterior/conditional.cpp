// The sampler's inner loop. Column j's Bayes factor is
//     (g s_j)^(-1/2) (1 - gain_j / rss)^(-m / 2),  with m degrees of freedom.
// Taken relative to the column with the best gain, the second factor is (1 + t_j)^(-m / 2), where
// t_j = (best - gain_j) / (rss - best). All of it runs in single precision, at twice the width,
// unless the best column is so strong that this difference needs double.
#include "posterior/conditional.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "core/fast_math.hpp"

namespace slabwise::posterior {
namespace {

// All skipped columns together hold less than this share of a conditional.
constexpr double skipped_share = 1e-6;
// Keeps the weights clear of subnormal numbers, which are slow.
constexpr float least_exponent = -70;

// Up to this log Bayes factor, single-precision gains leave the weights good to 1e-5.
constexpr double most_rough_evidence = 30;
constexpr float rough_error = 2e-6F;

/// log2(1 + x) for x up to `small_share`, by its series.
constexpr double small_share = 0.06;
inline float log2_one_plus_small(float x) {
  const float tail = (1.0F / 3) + (x * (-0.25F + (x * 0.2F)));
  return std::numbers::log2e_v<float> * x * (1 + (x * (-0.5F + (x * tail))));
}

}  // namespace

/// The model without the slot's member. That is a rank-one change, applied on the fly.
struct Conditional::Vacated {
  Vacated(RidgeModel& model, std::span<const Index> slots)
      : size(model.score().size()),
        scores(model.score().data()),
        norms(model.unexplained().data()),
        loading(scores),
        rss(model.rss()) {
    if (slots.front() != empty) {
      const Index position = model.position_of(slots.front());
      loading = model.loading(slots).data();
      pivot = model.pivot(position);
      own_score = model.coef(position) * pivot;
      rss += model.coef(position) * own_score;
    }
  }

  [[nodiscard]] double score(Index j) const { return scores[j] + (loading[j] * own_score); }
  [[nodiscard]] double unexplained(Index j) const {
    return norms[j] + (loading[j] * loading[j] * pivot);
  }
  [[nodiscard]] double gain(Index j) const { return score(j) * score(j) / unexplained(j); }

  Index size;
  const double* scores;
  const double* norms;
  const double* loading;
  double rss;
  double pivot = 0;
  double own_score = 0;
};

Conditional::Conditional(const Target& target)
    : target_(target),
      prior_(Eigen::ArrayXf::Zero(padded(target.weights().size()))),
      largest_prior_(static_cast<float>(target.weights().maxCoeff())),
      variance_(prior_),
      coef_(prior_),
      gain_(prior_),
      block_gain_(prior_.size() / block),
      shrinkage_(Eigen::ArrayXf::Ones(prior_.size())),
      squared_shrinkage_(shrinkage_),
      weights_(prior_.size()) {
  for (Index j = 0; j < target.weights().size(); ++j) {
    prior_[j] = static_cast<float>(target.weights()[j]);
    if (prior_[j] == 0 && target.design().varies(j)) {
      ruled_out_.push_back(j);
    }
  }
}

void Conditional::score_columns(const Vacated& model) {
  float* variance = variance_.data();
  float* coef = coef_.data();
  float* gain = gain_.data();
  const auto fill = [=, size = model.size](const auto score_of, const auto unexplained_of) {
#pragma omp simd simdlen(8)
    for (Index j = 0; j < size; ++j) {
      const auto score = static_cast<float>(score_of(j));
      const float inverse = 1 / static_cast<float>(unexplained_of(j));
      variance[j] = inverse;
      coef[j] = score * inverse;
      gain[j] = score * (score * inverse);
    }
  };
  if (model.pivot == 0) {
    fill([model](Index j) { return model.scores[j]; }, [model](Index j) { return model.norms[j]; });
  } else {
    fill([model](Index j) { return model.score(j); },
         [model](Index j) { return model.unexplained(j); });
  }
}

void Conditional::exclude(Index column) { variance_[column] = coef_[column] = gain_[column] = 0; }

void Conditional::compute(RidgeModel& model, std::span<const Index> slots, double spare) {
  active_.clear();
  block_weights_.clear();
  total_weight_ = 0;
  filled_probability_ = 0;
  const Index own = slots.front();
  const double prior_odds = target_.addition_odds(model.size() - (own == empty ? 0 : 1));
  if (prior_odds == 0) {
    return;
  }

  const Vacated vacated(model, slots);
  rss_ = vacated.rss;
  ridge_ = model.ridge();
  score_columns(vacated);
  for (const Index j : ruled_out_) {
    exclude(j);
  }
  for (const Index j : model.members()) {
    if (j != own) {
      exclude(j);
    }
  }
  const double best_gain = find_active_blocks(vacated);
  weigh_blocks();

  const double log_odds_of_unit =
      std::log(std::sqrt(ridge_) * prior_odds) +
      (target_.degrees_of_freedom() / 2 * std::log1p(best_gain / least_rss_));
  even_weight_ = std::exp(-std::min(log_odds_of_unit, 200.0));
  filled_probability_ = total_weight_ / (total_weight_ + (spare * even_weight_));
}

double Conditional::find_active_blocks(const Vacated& model) {
  for (Index b = 0; b < block_gain_.size(); ++b) {
    block_gain_[b] = gain_.segment<block>(b * block).maxCoeff();
  }
  top_gain_ = block_gain_.maxCoeff();
  const float contending = top_gain_ * (1 - rough_error);
  double best_gain = 0;
  Index best = 0;
  for (Index b = 0; b < block_gain_.size(); ++b) {
    for (Index j = b * block; block_gain_[b] > contending && j < (b + 1) * block; ++j) {
      if (gain_[j] > contending && model.gain(j) > best_gain) {
        best_gain = model.gain(j);
        best = j;
      }
    }
  }
  least_rss_ = checked_rss(model.rss - best_gain, target_.design().yty());

  // No column's variance exceeds g, which bounds its weight given its gain alone.
  const double half_m = target_.degrees_of_freedom() / 2;
  const double best_weight = target_.slab_weights()[0] * prior_[best] * std::sqrt(variance_[best]);
  const double reach = largest_prior_ * static_cast<double>(padded_size()) /
                       (std::sqrt(ridge_) * best_weight * skipped_share);
  const double least_gain =
      best_gain > 0 ? contending - (least_rss_ * std::expm1(std::log(reach) / half_m)) : 0;
  for (Index b = 0; b < block_gain_.size(); ++b) {
    if (block_gain_[b] >= least_gain) {
      active_.push_back(b * block);
    }
  }

  if (half_m * best_gain > most_rough_evidence * least_rss_) {
    top_gain_ = 0;
    float* gain = gain_.data();
    for (const Index first : active_) {
      const Index end = std::min(first + block, model.size);
#pragma omp simd
      for (Index j = first; j < end; ++j) {
        gain[j] = std::min(static_cast<float>(model.gain(j) - best_gain), 0.0F);
      }
    }
    return best_gain;
  }
  least_rss_ += best_gain - top_gain_;
  return top_gain_;
}

template <class Exponent>
void Conditional::weigh_one_slab(const Exponent& exponent) {
  const auto scale = static_cast<float>(1 / least_rss_);
  const float top = top_gain_;
  const float* gain = gain_.data();
  const float* variance = variance_.data();
  const float* prior = prior_.data();
  float* weights = weights_.data();
  for (const Index first : active_) {
#pragma omp simd
    for (Index j = first; j < first + block; ++j) {
      weights[j] = exponent((top - gain[j]) * scale);
    }
  }
  // A loop of its own keeps each chain of dependent operations short.
  for (const Index first : active_) {
#pragma omp simd
    for (Index j = first; j < first + block; ++j) {
      weights[j] = prior[j] * std::sqrt(variance[j]) * fast::exp2(weights[j]);
    }
  }
}

template <class Exponent>
void Conditional::weigh_slabs(const Exponent& exponent) {
  using BySlabAndColumn = std::array<std::array<float, block>, most_slabs>;
  const auto scale = static_cast<float>(1 / least_rss_);
  const float top = top_gain_;
  const Eigen::Array4f extras = target_.extra_ridges().cast<float>();
  const Eigen::Array4f factors =
      (target_.slab_weights() * (1 + (target_.extra_ridges() / ridge_)).sqrt()).cast<float>();
  alignas(32) BySlabAndColumn shrinkages;
  alignas(32) BySlabAndColumn parts;
  for (const Index first : active_) {
    const float* gain = &gain_[first];
    const float* coef = &coef_[first];
    const float* variance = &variance_[first];
    // The widest slab has no extra ridge.
#pragma omp simd
    for (Index j = 0; j < block; ++j) {
      parts[0][j] = factors[0] * fast::exp2(exponent((top - gain[j]) * scale));
    }
    for (int slab = 1; slab < most_slabs; ++slab) {
      const float extra = extras[slab];
#pragma omp simd
      for (Index j = 0; j < block; ++j) {
        const float shrinkage = shrinkages[slab][j] = 1 / (1 + (extra * variance[j]));
        parts[slab][j] =
            exponent((top - gain[j] + (coef[j] * coef[j] * extra * shrinkage)) * scale);
      }
    }
    for (int slab = 1; slab < most_slabs; ++slab) {
      const float factor = factors[slab];
#pragma omp simd
      for (Index j = 0; j < block; ++j) {
        parts[slab][j] = factor * std::sqrt(shrinkages[slab][j]) * fast::exp2(parts[slab][j]);
      }
    }
    const float* prior = &prior_[first];
    float* weights = &weights_[first];
    float* mean = &shrinkage_[first];
    float* mean_square = &squared_shrinkage_[first];
#pragma omp simd
    for (Index j = 0; j < block; ++j) {
      float sum = parts[0][j];
      float once = sum;
      float twice = sum;
      for (int slab = 1; slab < most_slabs; ++slab) {
        sum += parts[slab][j];
        once += parts[slab][j] * shrinkages[slab][j];
        twice += parts[slab][j] * shrinkages[slab][j] * shrinkages[slab][j];
      }
      const float inverse = 1 / sum;
      weights[j] = prior[j] * std::sqrt(variance[j]) * sum;
      mean[j] = once * inverse;
      mean_square[j] = twice * inverse;
    }
  }
}

void Conditional::weigh_blocks() {
  const auto power = static_cast<float>(-target_.degrees_of_freedom() / 2);
  const auto weigh = [this](const auto& exponent) {
    if (target_.extra_ridges().size() == 1) {
      weigh_one_slab(exponent);
    } else {
      weigh_slabs(exponent);
    }
  };
  // Most conditionals have no strong column, and then no weight can underflow.
  if (top_gain_ > 0 && top_gain_ < small_share * least_rss_) {
    weigh([=](float x) { return power * log2_one_plus_small(x); });
  } else {
    weigh([=](float x) { return std::max(power * fast::log2_one_plus(x), least_exponent); });
  }
  block_weights_.resize(active_.size());
  double total = 0;
  for (Index b = 0; b < std::ssize(active_); ++b) {
    total += block_weights_[b] = weights_.segment<block>(active_[b]).sum();
  }
  total_weight_ = total;
}

Index Conditional::draw(Random& random) const {
  if (random.uniform() >= filled_probability_) {
    return empty;
  }
  const Index first = active_[random.pick(block_weights_)];
  return first + random.pick(weights_.segment<block>(first));
}

double Conditional::draw_extra_ridge(Index column, Random& random) const {
  if (column == empty || target_.extra_ridges().size() == 1) {
    return 0;
  }
  const double unexplained = 1.0 / variance_[column];
  return target_.extra_ridges()[random.pick(
      target_.slab_probabilities(ridge_, unexplained, coef_[column] * unexplained, rss_))];
}

void Conditional::accumulate(double times, Moments& moments) const {
  if (filled_probability_ == 0) {
    return;
  }
  const double scale = times * filled_probability_ / total_weight_;
  const auto per_degree = static_cast<float>(1 / (target_.degrees_of_freedom() - 2));
  const auto least_rss = static_cast<float>(least_rss_);
  const float top = top_gain_;
  const float* weights = weights_.data();
  const float* variance = variance_.data();
  const float* coef = coef_.data();
  const float* gain = gain_.data();
  const float* shrinkage = shrinkage_.data();
  const float* squared_shrinkage = squared_shrinkage_.data();
  double* inclusion = moments.inclusion.data();
  double* first_moment = moments.first.data();
  double* second_moment = moments.second.data();
  for (const Index first : active_) {
#pragma omp simd
    for (Index j = first; j < first + block; ++j) {
      const double chance = scale * weights[j];
      const double mean = coef[j];
      // The second term is the gain that a narrower slab leaves in the rss.
      const double spread = ((variance[j] * shrinkage[j] * (least_rss + (top - gain[j]))) +
                             (coef[j] * coef[j] * (shrinkage[j] - squared_shrinkage[j]))) *
                            per_degree;
      inclusion[j] += chance;
      first_moment[j] += chance * mean * shrinkage[j];
      second_moment[j] += chance * ((mean * mean * squared_shrinkage[j]) + spread);
    }
  }
}

void Conditional::accumulate_by_column(Vector& inclusion) const {
  const auto even_weight = static_cast<float>(std::clamp(even_weight_, 1e-37, 1e37));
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
