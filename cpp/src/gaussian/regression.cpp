#include "gaussian/regression.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/scalar.hpp"
#include "gaussian/ladders.hpp"
#include "gaussian/scorer.hpp"

namespace slabwise::gaussian {
namespace {

// Given the starting model, and from the few largest eigenvalues. Below it, sampling a background
// would only cost time and power.
constexpr double least_background_probability = 0.05;

Index likeliest(const ByLevel& logs) { return std::ranges::max_element(logs) - logs.begin(); }

}  // namespace

Regression::Regression(GramCache& gram, Slabs slabs, bool draws_slabs)
    : gram_(&gram), slabs_(std::move(slabs)), draws_slabs_(draws_slabs) {
  set_levels(std::make_shared<const Spectrum>(), 0);
}

Regression::Regression(const Regression& whole, const Columns& scope)
    : subset_(whole.design().rows("A subset of the columns").subset(scope, whole.gram().runtime())),
      subset_gram_(std::make_unique<GramCache>(*subset_, whole.gram().runtime())),
      gram_(subset_gram_.get()),
      slabs_(whole.slabs_),
      draws_slabs_(whole.draws_slabs_),
      background_(std::make_unique<BackgroundLevels>(*whole.background_, *gram_, scope)),
      log_level_weights_(whole.log_level_weights_),
      totals_(whole.totals_) {}

void Regression::set_levels(std::shared_ptr<const Spectrum> spectrum, Index n_candidates) {
  background_ = std::make_unique<BackgroundLevels>(gram(), std::move(spectrum), n_candidates);
  for (int l = 0; l < n_levels; ++l) {
    totals_[l] = checked_rss(background_->gram(l).design().yty(), design().yty());
  }
  log_level_weights_ =
      background_->log_weights() - (degrees_of_freedom() / 2 * (totals_ / design().yty()).log());
  ByLevel probabilities = log_level_weights_;
  log_level_weights_ -= sampler::normalise(probabilities);
}

State Regression::begin_at(const Columns& members, const Columns& candidates, Polygenic choice) {
  held_ = gram().get(members);
  const Matrix products = gram().block(members);
  State state = sampler::state_of(members, Columns(n_settings));
  Ladders ladders(*this);
  state.settings[width] = likeliest(ladders.over(width, state, products));

  // Under the widest slab the members would take more from a background than they do in a chain.
  State typical = state;
  const BySlab by_slab = ridges(state.settings[width]);
  const RidgeFit fit(design(), members, products, by_slab[0]);
  for (Index i = 0; i < fit.coef.size(); ++i) {
    const double size = std::pow(fit.coef[i], 2) * design().yty() / fit.rss;
    (slabs_.weights.log() + ((by_slab.log() - (size * by_slab)) / 2)).maxCoeff(&typical.kinds[i]);
  }
  const Index p = std::ssize(candidates);
  if (choice == Polygenic::automatic && p > 0) {
    set_levels(find_spectrum(gram(), candidates, Depth::glance), p);
    ByLevel probabilities = ladders.over(level, typical, products);
    sampler::normalise(probabilities);
    choice = 1 - probabilities[0] < least_background_probability ? Polygenic::off : Polygenic::on;
  }
  set_levels(choice == Polygenic::on && p > 0 ? find_spectrum(gram(), candidates, Depth::full)
                                              : std::make_shared<const Spectrum>(),
             p);
  state.settings[level] = likeliest(ladders.over(level, typical, products));
  return state;
}

std::optional<posterior::Background> Regression::background_of(const sampler::Record& record,
                                                               const Columns& candidates) const {
  if (background_->rank() == 0) {
    return std::nullopt;
  }
  const ByLevel probabilities = record.sums.head<n_levels>();
  const double variance = (probabilities * background_->variances()).sum() *
                          std::pow(sampler::typical_noise_sd(record.draws), 2) / design().n();
  const Vector means = background_->to_coef(record.sums.tail(background_->rank()));
  posterior::Background found{
      .probability = std::max(1 - probabilities[0], 0.0),
      .variance_explained = variance * static_cast<double>(candidates.size()),
      .coef = std::vector<double>(means.size()),
      .coef_sd = std::vector<double>(means.size())};
  for (const Index j : candidates) {
    found.coef[j] = design().unit(j) * means[j];
    // The data say next to nothing about any one of these effects, so its prior variance stands.
    found.coef_sd[j] = design().unit(j) * std::sqrt(variance);
  }
  return found;
}

std::unique_ptr<sampler::Scorer> Regression::scorer(const State& state, const Vector& weights,
                                                    const Columns& scope) const {
  return std::make_unique<Scorer>(*this, scope, state, weights);
}

std::optional<double> Regression::log_sum_of_singles(const Vector& weights) const {
  double total = -std::numeric_limits<double>::infinity();
  for (int l = 0; l < n_levels; ++l) {
    if (log_level_weights_[l] < ruled_out / 2) {
      continue;
    }
    const Design& data = background_->gram(l).design();
    const Eigen::ArrayXd norms = data.squared_norms().cwiseMax(0.0);
    const Eigen::ArrayXd scores = (weights.array() > 0).select(data.xty().array(), 0);
    const auto add = [&](double variance, double weight) {
      const Eigen::ArrayXd logs =
          log_factor(norms, scores, design().n() / variance, totals_[l], degrees_of_freedom());
      const double largest = logs.maxCoeff();
      const double sum = (weights.array() * (logs - largest).max(-500.0).exp()).sum();
      const double term = log_level_weights_[l] + largest + std::log(weight * sum);
      total = log_add(total, term);
      return term;
    };
    for (Index slab = 1; slab < slabs_.weights.size(); ++slab) {
      add(slabs_.variances[slab], slabs_.weights[slab]);
    }
    // The terms have one peak, and the tail beyond it soon adds nothing.
    double last = ruled_out;
    for (Index w = 0; w < slabs_.n_widths; ++w) {
      const double term = add(slabs_.widths[w], slabs_.weights[0] * slabs_.width_weights[w]);
      if (term < std::exchange(last, term) && term < total - 7) {
        break;
      }
    }
  }
  return total;
}

RidgeFit::RidgeFit(const Design& design, const Columns& columns, const Matrix& products,
                   double ridge)
    : coef(design.xty()(columns)) {
  cholesky.reset(products, ridge);
  cholesky.solve_lower(coef);
  rss = checked_rss(design.yty() - coef.squaredNorm(), design.yty());
  cholesky.solve_upper(coef);
}

void add_draws(const Columns& columns, const ActiveCholesky& cholesky, const Vector& coef,
               double rss, double degrees_of_freedom, Index count, Random& random,
               sampler::Draws& draws) {
  Vector values(coef.size());
  for (Index d = 0; d < count; ++d) {
    const double noise_sd = std::sqrt(rss / (2 * random.gamma(degrees_of_freedom / 2)));
    for (double& value : values) {
      value = noise_sd * random.normal();
    }
    cholesky.solve_upper(values);
    values += coef;
    draws.indices.insert(draws.indices.end(), columns.begin(), columns.end());
    draws.coef.insert(draws.coef.end(), values.begin(), values.end());
    draws.offsets.push_back(std::ssize(draws.coef));
    draws.noise_sd.push_back(noise_sd);
  }
}

}  // namespace slabwise::gaussian
