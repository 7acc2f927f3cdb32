#include "em/column_sampler.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace slabwise::em {
namespace {

// A replicate costs the cube of its size.
constexpr Index largest_default_size = 500;
// The share of the replicates that should hold a column whose marginal effect is just significant.
constexpr double least_share = 0.15;
constexpr double largest_default_power = 10;

/// With the largest 1. The floor lets a replicate be filled even if few columns have any slope.
Eigen::ArrayXd raised(const Eigen::ArrayXd& relative_slopes, double power) {
  return (power * relative_slopes.log()).max(-200.0).exp();
}

/// The chance that a column of weight `weight` is among `size` drawn. Each column arrives at an
/// exponential time, and the draw ends at about the time by which `size` are expected.
double share_of_replicates(const Eigen::ArrayXd& weights, double weight, double size) {
  double time = size / weights.sum();
  for (int step = 0; step < 100; ++step) {
    const Eigen::ArrayXd waiting = (-time * weights).max(-200.0).exp();
    const double missing = size - (1 - waiting).sum();
    if (missing < 0.01 * size) {
      break;
    }
    time += missing / (weights * waiting).sum();
  }
  return -std::expm1(-time * weight);
}

/// As std::lower_bound, but without a branch, which random values would mispredict half the time.
Index first_at_least(const std::vector<double>& sorted, double value) {
  Index first = 0;
  for (Index length = std::ssize(sorted); length > 1; length -= length / 2) {
    first += static_cast<Index>(sorted[first + (length / 2) - 1] < value) * (length / 2);
  }
  return first;
}

}  // namespace

ColumnSampler::ColumnSampler(const WorkingData& data, const EnsembleOptions& options,
                             const TrainingRows& training) {
  const Index p = data.size();
  const auto n = static_cast<Index>(training.n);
  // A screen has done the work of the draw, and by more than marginal slopes.
  const bool takes_all = p <= n || data.n_screened_out() > 0;
  const Index usual = std::min(takes_all ? p : std::max<Index>(n / 2, 1), largest_default_size);
  size_ = std::min(p, options.replicate_size.value_or(usual));
  power_ = options.weight_power.value_or(1);
  if (size_ == p) {
    return;
  }

  const Vector y = training.masked(data.y());
  const Eigen::ArrayXd scale = data.x_scale();
  Eigen::ArrayXd slopes = data.transposed_times(y).array().abs() / scale.square() + 1e-300;
  const double significant =
      std::sqrt(2 * std::log(static_cast<double>(p))) * y.norm() / scale.mean() / slopes.maxCoeff();
  slopes /= slopes.maxCoeff();
  while (!options.weight_power && power_ < largest_default_power &&
         share_of_replicates(raised(slopes, power_), std::pow(significant, power_),
                             static_cast<double>(size_)) < least_share) {
    power_ += 0.5;
  }
  weights_ = to_std(raised(slopes.max(1e-300), power_));
  cumulative_.resize(p);
  std::partial_sum(weights_.begin(), weights_.end(), cumulative_.begin());
}

Columns ColumnSampler::draw(Random& random) const {
  Columns chosen;
  if (weights_.empty()) {
    chosen.resize(size_);
    std::iota(chosen.begin(), chosen.end(), 0);
    return chosen;
  }
  // Draws with replacement and rejects repeats. Once those are half of the weight, they are taken
  // out of a copy of the table.
  std::vector<double> reduced;
  const std::vector<double>* table = &cumulative_;
  std::vector<bool> taken(weights_.size());
  chosen.reserve(size_);
  double repeats = 0;
  while (std::ssize(chosen) < size_) {
    if (repeats > table->back() / 2) {
      reduced = weights_;
      for (const Index position : chosen) {
        reduced[position] = 0;
      }
      std::partial_sum(reduced.begin(), reduced.end(), reduced.begin());
      table = &reduced;
      repeats = 0;
    }
    const Index position = first_at_least(*table, random.uniform() * table->back());
    if (!taken[position]) {
      taken[position] = true;
      chosen.push_back(position);
      repeats += weights_[position];
    }
  }
  return chosen;
}

}  // namespace slabwise::em
