#include "sampler/monitor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/mixing.hpp"

namespace slabwise::sampler {
namespace {

constexpr Index first_batch_length = 8;
// At twice this many, neighbouring batches merge.
constexpr Index least_batches = 5;
// Until a unit has been both in and out this often, the estimate by unit can look steady
// merely because it has not yet seen the other case.
constexpr double least_visits = 8;

/// The share of `second` in the blend of least variance.
double best_blend(const Matrix& first, const Matrix& second) {
  const Eigen::ArrayXXd difference = (first - second).array() - (first - second).mean();
  const double squares = difference.square().sum();
  return squares > 0 ? std::clamp((first.array() * difference).sum() / squares, 0.0, 1.0) : 0;
}

}  // namespace

Monitor::Monitor(const Chains& chains)
    : chains_(chains), batch_length_(first_batch_length), sums_(chains.size()) {}

void Monitor::add_batch() {
  for (Index c = 0; c < std::ssize(chains_); ++c) {
    const History& history = chains_[c].history();
    sums_[c].push_back({.by_slot = history.tally.by_slot.cast<float>(),
                        .by_unit = history.tally.by_unit.cast<float>()});
  }
  if (std::ssize(sums_.front()) == 2 * least_batches) {
    for (auto& sums : sums_) {
      for (Index b = 0; b < least_batches; ++b) {
        sums[b] = std::move(sums[(2 * b) + 1]);
      }
      sums.resize(least_batches);
    }
    batch_length_ *= 2;
  }
}

bool Monitor::ready() const { return std::ssize(sums_.front()) >= least_batches; }

void Monitor::batch_means(Index unit, Eigen::ArrayXf Sums::* which, Matrix& means) const {
  const double per_sweep = 1 / static_cast<double>(batch_length_);
  for (Index c = 0; c < means.cols(); ++c) {
    double before = 0;
    for (Index b = 0; b < means.rows(); ++b) {
      const double after = (sums_[c][b].*which)[unit];
      means(b, c) = (after - before) * per_sweep;
      before = after;
    }
  }
}

bool Monitor::comes_and_goes(Index unit) const {
  double held = 0;
  double sweeps = 0;
  for (const auto& chain : chains_) {
    held += chain.history().tally.times_held[unit];
    sweeps += static_cast<double>(chain.history().models.size());
  }
  return std::min(held, sweeps - held) >= least_visits;
}

Monitor::Estimate Monitor::estimate(Runtime& runtime) const {
  constexpr Index step = 4096;
  const Index p = chains_.front().history().tally.by_unit.size();
  Estimate result{.pip = Vector(p), .error = Vector(p)};
  Vector spreads = Vector::Zero(1 + (p / step));
  runtime.parallel_ranges(p, step, [&](Index first, Index count) {
    spreads[first / step] = estimate_range(first, count, result);
  });
  result.chain_spread = spreads.maxCoeff();
  return result;
}

double Monitor::estimate_range(Index first, Index count, Estimate& result) const {
  const Index n_chains = std::ssize(chains_);
  const double per_sweep = 1 / static_cast<double>(chains_.front().history().models.size());
  double spread = 0;
  Matrix means(std::ssize(sums_.front()), n_chains);
  Matrix other_means = means;
  Vector of_chains(n_chains);
  for (Index j = first; j < first + count; ++j) {
    batch_means(j, &Sums::by_slot, means);
    double blend = 0;
    if (comes_and_goes(j)) {
      batch_means(j, &Sums::by_unit, other_means);
      blend = best_blend(means, other_means);
      means += blend * (other_means - means);
    }
    for (Index c = 0; c < n_chains; ++c) {
      const History& history = chains_[c].history();
      of_chains[c] = per_sweep * (((1 - blend) * history.tally.by_slot[j]) +
                                  (blend * history.tally.by_unit[j]));
    }
    result.pip[j] = of_chains.mean();
    result.error[j] = monte_carlo_error(means, of_chains);
    spread = std::max(spread, of_chains.maxCoeff() - of_chains.minCoeff());
  }
  return spread;
}

Diagnostics Monitor::diagnostics(const Estimate& estimate) const {
  Diagnostics result;
  result.n_chains = std::ssize(chains_);
  result.n_sweeps = std::ssize(chains_.front().history().models);
  result.score_error = estimate.error.maxCoeff();
  result.chain_spread = std::min(estimate.chain_spread, 1.0);

  Matrix log_posteriors(result.n_sweeps, result.n_chains);
  Matrix sizes(result.n_sweeps, result.n_chains);
  for (Index c = 0; c < result.n_chains; ++c) {
    const History& history = chains_[c].history();
    for (Index t = 0; t < result.n_sweeps; ++t) {
      log_posteriors(t, c) = history.log_posteriors[t];
      sizes(t, c) = static_cast<double>(history.models[t].size());
    }
  }
  add_mixing(log_posteriors, sizes, result);
  return result;
}

}  // namespace slabwise::sampler
