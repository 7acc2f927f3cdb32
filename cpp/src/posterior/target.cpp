#include "posterior/target.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "ascent/start.hpp"
#include "core/active_cholesky.hpp"
#include "core/mixing.hpp"
#include "core/require.hpp"
#include "core/scalar.hpp"
#include "posterior/evidence.hpp"

namespace slabwise::posterior {
namespace {

// Of the largest weight. The sampler's single-precision weights would underflow below it.
constexpr double least_weight = 1e-12;
constexpr Index enumerated_by_default = 12;
// Larger models are left to the chains, which grow faster than the variational search does.
constexpr Index largest_start = 100;
// The widest shared slab, and a limit for any other: effects of about 3 noise sd for one sd of x.
constexpr double widest_slab = 10;
// Given the starting model, and from the few largest eigenvalues. Below it, sampling a background
// would only cost time and power.
constexpr double least_background_probability = 0.05;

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

double widest_z_scale_slab(double peak, double n) {
  return std::max(4000.0, std::min(4 * peak, widest_slab * n));
}

Target::Target(const Source& source, const Options& options) : source_(source), options_(options) {
  check(options);
  require_rows_for_variances(design().n());
  set_weights();
  const auto p = static_cast<double>(candidates_.size());
  max_size_ = std::min<Index>(options.max_size, std::ssize(candidates_));
  b_ = p;
  if (options.expected_size) {
    const double size = *options.expected_size;
    require(size >= 1e-12 && size < p, "expected_size must be positive and below the ", p,
            " candidate columns, got ", size);
    b_ = (p - size) / size;
  }
  b_ += source.n_unseen * (1 + (b_ / std::max(p, 1.0)));
  log_size_prior_.assign(max_size_ + 1, 0);
  for (Index size = 0; size < max_size_; ++size) {
    log_size_prior_[size + 1] = log_size_prior_[size] + std::log(addition_odds(size));
  }
  const bool shared = shares_slab();
  if (!enumerates_) {
    find_start();
  }
  if (!shared && !source.prior_only) {
    set_background(set_own_slabs());
    return;
  }
  set_levels(std::make_shared<const Spectrum>());
  for (int level = 0; level < n_levels; ++level) {
    ridges_[level] = std::pow(design().n(), 1 - (level / (n_levels - 1.0))) / widest_slab;
  }
  log_level_weights_ = -std::log(n_levels);
}

Target::Target(const Target& whole, GramCache& gram, const Columns& columns, Vector weights)
    : source_{.gram = gram, .correlations = gram, .start = {}},
      options_(whole.options_),
      candidates_(columns.size()),
      weights_(std::move(weights)),
      max_size_(whole.max_size_),
      b_(whole.b_ + static_cast<double>(whole.candidates_.size() - columns.size())),
      log_size_prior_(whole.log_size_prior_),
      background_(std::make_unique<BackgroundLevels>(*whole.background_, gram, columns)),
      ridges_(whole.ridges_),
      log_level_weights_(whole.log_level_weights_),
      totals_(whole.totals_),
      extra_ridges_(whole.extra_ridges_),
      slab_weights_(whole.slab_weights_) {
  std::iota(candidates_.begin(), candidates_.end(), 0);
}

bool Target::shares_slab() {
  const Index p = std::ssize(candidates_);
  const bool must_enumerate = options_.algorithm == Algorithm::enumerate;
  const bool must_not = options_.slab == Slab::each || options_.background == Polygenic::on;
  require(!must_not || !must_enumerate,
          R"(algorithm "enumerate" needs a shared slab and no background)");
  require(!must_not || options_.slab != Slab::shared, R"(a background needs slab "each")");
  require(!must_enumerate || p <= most_enumerated, R"(algorithm "enumerate" takes up to )",
          most_enumerated, " candidate columns, but there are ", p);
  const bool shared =
      p == 0 || options_.slab == Slab::shared || (!must_not && p <= most_enumerated);
  enumerates_ =
      p == 0 || must_enumerate ||
      (shared && options_.algorithm == Algorithm::automatic && p <= enumerated_by_default);
  return shared;
}

void Target::find_start() {
  const Index most = std::min(largest_start, max_size_);
  start_ = source_.start ? *source_.start : variational::starting_model(gram(), most);
  std::erase_if(start_, [&](Index j) { return weights_[j] == 0; });
  start_.resize(std::min(most, std::ssize(start_)));
}

// One slab is wide enough for the largest effect.
std::vector<double> Target::set_own_slabs() {
  const double n = design().n();
  ActiveCholesky cholesky;
  cholesky.reset(gram().block(start_), 1 / widest_slab);
  Vector fitted = design().xty()(start_);
  cholesky.solve_lower(fitted);
  const double noise_variance = start_noise_variance_ =
      checked_rss(design().yty() - fitted.squaredNorm(), design().yty()) / design().yty();
  const double peak = correlations().design().xty().cwiseAbs2().maxCoeff() / (n * noise_variance);
  const double widest = widest_z_scale_slab(peak, n);
  const Eigen::Array4d ridges = source_.slab_ridges.value_or(n / z_scale_slabs(widest));
  ridges_ = ridges[0];
  extra_ridges_ = ridges - ridges[0];
  slab_weights_ = own_slab_weights();

  cholesky.solve_upper(fitted);
  std::vector<double> extras;
  for (const double coef : fitted) {
    extras.push_back(std::clamp(noise_variance / (coef * coef), ridges[0], ridges[2]) - ridges[0]);
  }
  return extras;
}

void Target::set_background(const std::vector<double>& start_extras) {
  if (options_.background == Polygenic::automatic) {
    set_levels(find_spectrum(gram(), candidates_, Depth::glance));
    Evidence evidence(*this);
    evidence.evaluate(start_, start_extras, gram().block(start_), 0);
    if (1 - evidence.level_probabilities()[0] < least_background_probability) {
      set_levels(std::make_shared<const Spectrum>());
      return;
    }
  }
  set_levels(options_.background == Polygenic::off
                 ? std::make_shared<const Spectrum>()
                 : find_spectrum(gram(), candidates_, Depth::full));
}

void Target::set_levels(std::shared_ptr<const Spectrum> spectrum) {
  background_ =
      std::make_unique<BackgroundLevels>(gram(), std::move(spectrum), std::ssize(candidates_));
  log_level_weights_ = background_->log_weights();
  double log_empty = -std::numeric_limits<double>::infinity();
  for (int level = 0; level < n_levels; ++level) {
    totals_[level] = checked_rss(background_->gram(level).design().yty(), design().yty());
    log_level_weights_[level] -=
        degrees_of_freedom() / 2 * std::log(totals_[level] / design().yty());
    log_empty = log_add(log_empty, log_level_weights_[level]);
  }
  log_level_weights_ -= log_empty;
}

BySlab Target::slab_probabilities(double ridge, double unexplained, double score,
                                  double rss) const {
  const Index count = slab_weights_.size();
  BySlab values(count);
  for (Index slab = 0; slab < count; ++slab) {
    const double gain = score * score / (unexplained + extra_ridges_[slab]);
    values[slab] = -degrees_of_freedom() / 2 * std::log1p(-std::min(gain / rss, 1 - 1e-14));
  }
  const double largest = values.maxCoeff();
  for (Index slab = 0; slab < count; ++slab) {
    values[slab] = slab_weights_[slab] * std::exp(std::max(values[slab] - largest, -500.0)) *
                   std::sqrt((ridge + extra_ridges_[slab]) / (unexplained + extra_ridges_[slab]));
  }
  return values / values.sum();
}

void Target::set_weights() {
  const Index p = design().n_columns();
  const std::vector<double>& given = options_.prior_weights;
  require_for_each_column(given, p, "prior_weights", "be finite and not negative",
                          [](double weight) { return weight >= 0 && std::isfinite(weight); });
  weights_.setZero(p);
  for (Index j = 0; j < p; ++j) {
    const double weight = given.empty() ? 1 : given[j];
    if (weight > 0 && design().varies(j)) {
      weights_[j] = weight;
      candidates_.push_back(j);
    }
  }
  require(!candidates_.empty() || design().n_varying() == 0,
          "prior_weights is 0 for every column that varies");
  if (!given.empty() && !candidates_.empty()) {
    const double largest = weights_.maxCoeff();
    for (const Index j : candidates_) {
      weights_[j] = std::max(weights_[j] / largest, least_weight);
    }
    weights_ *= static_cast<double>(candidates_.size()) / weights_.sum();
  }
}

double Target::addition_odds(Index size) const {
  if (size >= max_size_) {
    return 0;
  }
  return static_cast<double>(1 + size) /
         (b_ + static_cast<double>(std::ssize(candidates_) - size - 1));
}

double Target::log_prior(const Columns& model) const {
  double sum = log_size_prior_[model.size()];
  if (!options_.prior_weights.empty()) {
    for (const Index j : model) {
      sum += std::log(weights_[j]);
    }
  }
  return sum;
}

double Target::log_prior_of_any() const {
  // mean_product[k] is the mean, over the models of size k, of the product of their weights.
  const Index p = std::ssize(candidates_);
  Vector mean_product = Vector::Ones(max_size_ + 1);
  for (Index seen = 1; seen <= p && !options_.prior_weights.empty(); ++seen) {
    runtime().poll();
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

}  // namespace slabwise::posterior
