// The sampler's inner loop. Column j's Bayes factor is
//     (g s_j)^(-1/2) (1 - gain_j / rss)^(-m / 2),  with m degrees of freedom.
// Taken relative to the column with the best gain, the second factor is (1 + t_j)^(-m / 2), where
// t_j = (best - gain_j) / (rss - best). All of it runs in single precision, at twice the width,
// unless the best column is so strong that this difference needs double.
#include "gaussian/column_odds.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "core/fast_math.hpp"

namespace slabwise::gaussian {
namespace {

using sampler::block;
using sampler::empty;
using sampler::most_slabs;

// With fewer columns, all Gram columns are soon cached anyway.
constexpr Index least_forecast_columns = 200;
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

ColumnOdds::ColumnOdds(Scorer& scorer)
    : Conditional(scorer.model().score().size()),
      scorer_(scorer),
      half_degrees_(scorer.regression().degrees_of_freedom() / 2),
      variance_(Eigen::ArrayXf::Zero(weights_.size())),
      coef_(variance_),
      gain_(variance_),
      block_gain_(weights_.size() / block),
      shrinkage_(Eigen::ArrayXf::Ones(weights_.size())),
      squared_shrinkage_(shrinkage_) {}

void ColumnOdds::score_columns(const Vacated& model) {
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
    fill([model](Index j) { return model.scores[j]; },
         [model](Index j) { return model.floored(model.norms[j]); });
  } else {
    fill([model](Index j) { return model.score(j); },
         [model](Index j) { return model.unexplained(j); });
  }
}

void ColumnOdds::exclude(Index column) { variance_[column] = coef_[column] = gain_[column] = 0; }

double ColumnOdds::weigh(std::span<const Index> slots) {
  const Vacated vacated(scorer_.model(), slots);
  rss_ = vacated.rss;
  score_columns(vacated);
  for (const Index j : scorer_.ruled_out()) {
    exclude(j);
  }
  for (const Index j : scorer_.model().members()) {
    if (j != slots.front()) {
      exclude(j);
    }
  }
  const double best_gain = find_active_blocks(vacated);
  weigh_blocks();
  return (std::log(scorer_.ridges()[0]) / 2) + (half_degrees_ * std::log1p(best_gain / least_rss_));
}

double ColumnOdds::find_active_blocks(const Vacated& model) {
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
  least_rss_ = checked_rss(model.rss - best_gain, scorer_.regression().design().yty());

  // No column's variance exceeds g, which bounds its weight given its gain alone.
  const double best_weight =
      scorer_.regression().slabs().weights[0] * scorer_.prior()[best] * std::sqrt(variance_[best]);
  const double reach = scorer_.largest_prior() * static_cast<double>(weights_.size()) /
                       (std::sqrt(scorer_.ridges()[0]) * best_weight * sampler::skipped_share);
  const double least_gain =
      best_gain > 0 ? contending - (least_rss_ * std::expm1(std::log(reach) / half_degrees_)) : 0;
  for (Index b = 0; b < block_gain_.size(); ++b) {
    if (block_gain_[b] >= least_gain) {
      active_.push_back(b * block);
    }
  }

  if (half_degrees_ * best_gain > most_rough_evidence * least_rss_) {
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
void ColumnOdds::weigh_one_slab(const Exponent& exponent) {
  const auto scale = static_cast<float>(1 / least_rss_);
  const float top = top_gain_;
  const float* gain = gain_.data();
  const float* variance = variance_.data();
  const float* prior = scorer_.prior().data();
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
void ColumnOdds::weigh_slabs(const Exponent& exponent) {
  using BySlabAndColumn = std::array<std::array<float, block>, most_slabs>;
  const auto scale = static_cast<float>(1 / least_rss_);
  const float top = top_gain_;
  const Eigen::Array4d ridges = scorer_.ridges();
  const Eigen::Array4f extras = (ridges - ridges[0]).cast<float>();
  const Eigen::Array4f factors =
      (Eigen::Array4d(scorer_.regression().slabs().weights) * (ridges / ridges[0]).sqrt())
          .cast<float>();
  alignas(32) BySlabAndColumn shrinkages;
  alignas(32) BySlabAndColumn parts;
  for (const Index first : active_) {
    const float* gain = &gain_[first];
    const float* coef = &coef_[first];
    const float* variance = &variance_[first];
    // One division serves the three narrower slabs. The widest has no extra ridge.
#pragma omp simd
    for (Index j = 0; j < block; ++j) {
      const float a = 1 + (extras[1] * variance[j]);
      const float b = 1 + (extras[2] * variance[j]);
      const float c = 1 + (extras[3] * variance[j]);
      const float inverse = 1 / (a * b * c);
      shrinkages[1][j] = inverse * b * c;
      shrinkages[2][j] = inverse * a * c;
      shrinkages[3][j] = inverse * a * b;
      parts[0][j] = exponent((top - gain[j]) * scale);
    }
    for (int slab = 1; slab < most_slabs; ++slab) {
      const float extra = extras[slab];
#pragma omp simd
      for (Index j = 0; j < block; ++j) {
        parts[slab][j] =
            exponent((top - gain[j] + (coef[j] * coef[j] * extra * shrinkages[slab][j])) * scale);
      }
    }
#pragma omp simd
    for (Index j = 0; j < block; ++j) {
      parts[0][j] = factors[0] * fast::exp2(parts[0][j]);
    }
    for (int slab = 1; slab < most_slabs; ++slab) {
      const float factor = factors[slab];
#pragma omp simd
      for (Index j = 0; j < block; ++j) {
        parts[slab][j] = factor * std::sqrt(shrinkages[slab][j]) * fast::exp2(parts[slab][j]);
      }
    }
    const float* prior = &scorer_.prior()[first];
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
      weights[j] = prior[j] * std::sqrt(variance[j]) * sum;
      // Exactly 1 for a huge effect, whose variance is all but nothing beside it.
      const float inverse = 1 / sum;
      mean[j] = once == sum ? 1 : once * inverse;
      mean_square[j] = once == sum ? 1 : twice * inverse;
    }
  }
}

void ColumnOdds::weigh_blocks() {
  const auto power = static_cast<float>(-half_degrees_);
  const auto weigh_with = [this](const auto& exponent) {
    if (scorer_.ridges().size() == 1) {
      weigh_one_slab(exponent);
    } else {
      weigh_slabs(exponent);
    }
  };
  // Most conditionals have no strong column, and then no weight can underflow.
  if (top_gain_ > 0 && top_gain_ < small_share * least_rss_) {
    weigh_with([=](float x) { return power * log2_one_plus_small(x); });
  } else {
    weigh_with([=](float x) { return std::max(power * fast::log2_one_plus(x), least_exponent); });
  }
}

Index ColumnOdds::draw(Index own, Random& random) {
  const Index drawn = Conditional::draw(own, random);
  return scorer_.regression().design().gram_batch() > 1 && weights_.size() >= least_forecast_columns
             ? scorer_.forecast().redraw(drawn, *this, own == empty, random)
             : drawn;
}

bool ColumnOdds::fill(Index own, Index column, Random& random) {
  Index slab = 0;
  if (column != empty && column == own && !scorer_.refreshes()) {
    slab = scorer_.slab_of(own);
  } else if (column != empty && scorer_.regression().draws_slabs()) {
    const double unexplained = 1.0 / variance_[column];
    slab = random.pick(scorer_.slab_probabilities(unexplained, coef_[column] * unexplained, rss_));
  }
  return scorer_.replace(own, column, slab, *this);
}

void ColumnOdds::add_moments(double scale, double /*times*/, Matrix& moments) {
  const auto per_degree = static_cast<float>(1 / ((2 * half_degrees_) - 2));
  const auto least_rss = static_cast<float>(least_rss_);
  const float top = top_gain_;
  const float* weights = weights_.data();
  const float* variance = variance_.data();
  const float* coef = coef_.data();
  const float* gain = gain_.data();
  const float* shrinkage = shrinkage_.data();
  const float* squared_shrinkage = squared_shrinkage_.data();
  double* chances = moments.col(sampler::chance).data();
  double* first_moment = moments.col(sampler::effect).data();
  double* second_moment = moments.col(sampler::squared_effect).data();
  for (const Index first : active_) {
#pragma omp simd
    for (Index j = first; j < first + block; ++j) {
      const double chance = scale * weights[j];
      const double mean = coef[j];
      // The second term is the gain that a narrower slab leaves in the rss.
      const double spread = ((variance[j] * shrinkage[j] * (least_rss + (top - gain[j]))) +
                             (coef[j] * coef[j] * (shrinkage[j] - squared_shrinkage[j]))) *
                            per_degree;
      chances[j] += chance;
      first_moment[j] += chance * mean * shrinkage[j];
      second_moment[j] += chance * ((mean * mean * squared_shrinkage[j]) + spread);
    }
  }
}

}  // namespace slabwise::gaussian
