#include "sampler/size_prior.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/mixing.hpp"
#include "core/require.hpp"
#include "core/scalar.hpp"

namespace slabwise::sampler {
namespace {

// Of the largest weight. The sampler's single-precision weights would underflow below it.
constexpr double least_weight = 1e-12;

void check(const Options& options) {
  require_proportion(options.coverage, "coverage");
  require(options.min_purity >= 0 && options.min_purity <= 1,
          "min_purity must lie between 0 and 1, got ", options.min_purity);
  require_chain_count(options.n_chains);
  require_tolerance(options.tolerance);
  require_at_least(50, options.max_sweeps, "max_sweeps");
  require_at_least(1, options.max_size, "max_size");
}

}  // namespace

SizePrior::SizePrior(const Design& design, const Options& options, double n_unseen)
    : weighted_(!options.prior_weights.empty()) {
  check(options);
  require_rows_for_variances(design.n());
  set_weights(design, options.prior_weights);
  const auto p = static_cast<double>(candidates_.size());
  max_size_ = std::min<Index>(options.max_size, std::ssize(candidates_));
  shape_ = p;
  if (options.expected_size) {
    const double size = *options.expected_size;
    require(size >= 1e-12 && size < p, "expected_size must be positive and below the ", p,
            " candidate columns, got ", size);
    shape_ = (p - size) / size;
  }
  shape_ += n_unseen * (1 + (shape_ / std::max(p, 1.0)));
  log_size_prior_.assign(max_size_ + 1, 0);
  for (Index size = 0; size < max_size_; ++size) {
    log_size_prior_[size + 1] = log_size_prior_[size] + std::log(addition_odds(size));
  }
}

void SizePrior::set_weights(const Design& design, const std::vector<double>& given) {
  const Index p = design.n_columns();
  require_for_each_column(given, p, "prior_weights", "be finite and not negative",
                          [](double weight) { return weight >= 0 && std::isfinite(weight); });
  weights_.setZero(p);
  for (Index j = 0; j < p; ++j) {
    const double weight = weighted_ ? given[j] : 1;
    if (weight > 0 && design.varies(j)) {
      weights_[j] = weight;
      candidates_.push_back(j);
    }
  }
  require(!candidates_.empty() || design.n_varying() == 0,
          "prior_weights is 0 for every column that varies");
  if (weighted_ && !candidates_.empty()) {
    const double largest = weights_.maxCoeff();
    for (const Index j : candidates_) {
      weights_[j] = std::max(weights_[j] / largest, least_weight);
    }
    weights_ *= static_cast<double>(candidates_.size()) / weights_.sum();
  }
}

double SizePrior::addition_odds(Index size) const {
  if (size >= max_size_) {
    return 0;
  }
  return static_cast<double>(1 + size) /
         (shape_ + static_cast<double>(std::ssize(candidates_) - size - 1));
}

double SizePrior::log_prior(const Columns& model) const {
  double sum = log_size_prior_[model.size()];
  for (Index i = 0; i < std::ssize(model) && weighted_; ++i) {
    sum += std::log(weights_[model[i]]);
  }
  return sum;
}

double SizePrior::log_prior_of_any(Runtime& runtime) const {
  // mean_product[k] is the mean, over the models of size k, of the product of their weights.
  const Index p = std::ssize(candidates_);
  Vector mean_product = Vector::Ones(max_size_ + 1);
  for (Index seen = 1; seen <= p && weighted_; ++seen) {
    runtime.poll();
    const double weight = weights_[candidates_[seen - 1]];
    for (Index k = std::min(seen, max_size_); k >= 1; --k) {
      const double share = static_cast<double>(k) / static_cast<double>(seen);
      mean_product[k] = std::clamp(
          ((1 - share) * mean_product[k]) + (share * weight * mean_product[k - 1]), 1e-290, 1e290);
    }
  }
  double total = -std::numeric_limits<double>::infinity();
  double log_count = 0;
  for (Index k = 1; k <= max_size_; ++k) {
    log_count += std::log(static_cast<double>(p - k + 1) / static_cast<double>(k));
    total = log_add(total, log_size_prior_[k] + log_count + std::log(mean_product[k]));
  }
  return total;
}

Columns SizePrior::allowed(const Columns& units, Index most) const {
  Columns kept;
  for (const Index j : units) {
    if (weights_[j] > 0 && std::ssize(kept) < std::min(most, max_size_) &&
        std::ranges::count(kept, j) == 0) {
      kept.push_back(j);
    }
  }
  return kept;
}

}  // namespace slabwise::sampler
