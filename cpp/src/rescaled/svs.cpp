#include "rescaled/svs.hpp"

#include <algorithm>
#include <cmath>

#include "core/active_cholesky.hpp"
#include "core/dense.hpp"

namespace slabwise::rescaled {
namespace {

// b1 and b2, of the gamma prior on 1 / sigma^2.
constexpr double noise_prior = 1e-4;
// sigma^2 is sampled only if sigma-hat has over 25 degrees of freedom, so it is near 1. Left free,
// it grows to swallow effects that are many and far outside the slab.
constexpr double largest_noise_variance = 3;

/// exp(-x) for x >= 0, without the slow path that an underflow takes.
double decay(double x) { return std::exp(-std::min(x, 200.0)); }

}  // namespace

// A chain starts with every column in the spike, but for those that the model starts away from 0.
Svs::Svs(const Model& model, const Options& options, const Random& random, Runtime& runtime)
    : model_(model),
      options_(options),
      random_(random),
      runtime_(runtime),
      beta_(model.first_beta),
      left_(model.start),
      slab_variances_(Vector::Constant(
          model.size(), options.slab_variance_prior[1] / options.slab_variance_prior[0])),
      levels_(Vector::Constant(model.size(), options.spike_ratio)),
      variances_(options.spike_ratio * slab_variances_),
      slab_chances_(model.size()),
      prior_odds_against_(static_cast<double>(model.data.n_candidates())) {
  for (Index j = 0; j < beta_.size(); ++j) {
    if (beta_[j] != 0) {
      left_ -= beta_[j] * model.panel(j, 1, scratch_).col(0);
      slab_variances_[j] += beta_[j] * beta_[j] / (2 * options.slab_variance_prior[0]);
      variances_[j] = slab_variances_[j];
    }
  }
}

void Svs::sweep() {
  in_slab_ = 0;
  if (model_.sampler == Sampler::collapsed) {
    draw_collapsed();
  } else {
    model_.sampler == Sampler::dual ? draw_dual() : draw_blocks();
    draw_indicators();
  }
  draw_hyperparameters();
}

double Svs::log_likelihood() const {
  return -((model_.n * std::log(noise_variance_)) + (rss_ / noise_variance_)) / 2;
}

double Svs::score(Index j, const Matrix::ConstColsBlockXpr& panel, Index place) const {
  return model_.by_rows ? panel.col(place).dot(left_) : left_[j];
}

double Svs::draw_indicator(Index j, double odds_against) {
  slab_chances_[j] = 1 / (1 + (prior_odds_against_ * odds_against));
  const bool in_slab = random_.uniform() < slab_chances_[j];
  in_slab_ += in_slab ? 1 : 0;
  levels_[j] = in_slab ? 1 : options_.spike_ratio;
  return levels_[j];
}

// Steps 1 and 2 merged: each indicator with its coefficient integrated out, then the coefficient.
void Svs::draw_collapsed() {
  for (Index j = 0; j < beta_.size(); ++j) {
    if (j % 256 == 0) {
      runtime_.poll();
    }
    const auto column = model_.panel(j, 1, scratch_);
    const double t = score(j, column, 0) + beta_[j];
    const double in_spike = (options_.spike_ratio * slab_variances_[j]) + noise_variance_;
    const double in_slab = slab_variances_[j] + noise_variance_;
    const double ratio = in_slab / in_spike;
    const double against = std::sqrt(ratio) * decay(t * t * (ratio - 1) / (2 * in_slab));
    const double variance = draw_indicator(j, against) * slab_variances_[j];
    const double shrinkage = variance / (variance + noise_variance_);
    const double drawn =
        (shrinkage * t) + (std::sqrt(shrinkage * noise_variance_) * random_.normal());
    left_ -= (drawn - beta_[j]) * column.col(0);
    beta_[j] = drawn;
  }
}

// Step 1, in blocks.
void Svs::draw_blocks() {
  Index first = 0;
  Matrix precision;
  Vector drawn;
  Vector noise;
  for (const Matrix& block : model_.blocks) {
    runtime_.poll();
    const Index count = block.cols();
    const auto panel = model_.panel(first, count, scratch_);
    auto own = beta_.segment(first, count);
    drawn.noalias() = block * own;
    noise.resize(count);
    precision = block;
    for (Index i = 0; i < count; ++i) {
      drawn[i] += score(first + i, panel, i);
      noise[i] = std::sqrt(noise_variance_) * random_.normal();
      precision(i, i) += noise_variance_ / variances_[first + i];
    }
    solve_with_noise(precision, drawn, noise, runtime_);
    noise = drawn - own;
    left_.noalias() -= panel * noise;
    own = drawn;
    first += count;
  }
}

// Step 1 in O(n^2 K), by Bhattacharya, Chakraborty and Mallick (2016).
void Svs::draw_dual() {
  const Matrix& z = model_.columns;
  const Vector sd = variances_.cwiseSqrt();
  for (Index j = 0; j < beta_.size(); ++j) {
    beta_[j] = sd[j] * random_.normal();
  }
  Vector gap = model_.start - z * beta_;
  for (double& value : gap) {
    value -= std::sqrt(noise_variance_) * random_.normal();
  }
  Matrix covariance = noise_variance_ * Matrix::Identity(z.rows(), z.rows());
  add_own_product(sd.asDiagonal() * z.transpose(), covariance, runtime_);
  solve_with_noise(covariance, gap, Vector::Zero(gap.size()), runtime_);
  for (Index j = 0; j < beta_.size(); ++j) {
    beta_[j] += variances_[j] * z.col(j).dot(gap);
  }
  left_ = model_.start - z * beta_;
}

// Step 2.
void Svs::draw_indicators() {
  const double ratio = 1 / options_.spike_ratio;
  for (Index j = 0; j < beta_.size(); ++j) {
    draw_indicator(
        j, std::sqrt(ratio) * decay(beta_[j] * beta_[j] * (ratio - 1) / (2 * slab_variances_[j])));
  }
}

// Steps 3 to 6.
void Svs::draw_hyperparameters() {
  for (Index j = 0; j < beta_.size(); ++j) {
    slab_variances_[j] =
        (options_.slab_variance_prior[1] + (beta_[j] * beta_[j] / (2 * levels_[j]))) /
        random_.gamma(options_.slab_variance_prior[0] + 0.5);
  }
  variances_ = levels_.cwiseProduct(slab_variances_);
  const double out = random_.gamma(1 + static_cast<double>(model_.data.n_candidates()) - in_slab_);
  prior_odds_against_ = out / random_.gamma(1 + in_slab_);
  rss_ = model_.by_rows ? left_.squaredNorm()
                        : checked_rss(model_.yty - beta_.dot(model_.zty + left_), model_.yty);
  if (model_.sample_noise) {
    noise_variance_ =
        std::min((noise_prior + (rss_ / 2)) / random_.gamma(noise_prior + (model_.n / 2)),
                 largest_noise_variance);
  }
}

}  // namespace slabwise::rescaled
