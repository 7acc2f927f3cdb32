// The Gibbs sampler (16) for the model that the ascent approximates.
#include <algorithm>
#include <cmath>
#include <utility>

#include "core/active_cholesky.hpp"
#include "core/random.hpp"
#include "core/require.hpp"
#include "models/workspace.hpp"
#include "variational/accuracy.hpp"
#include "variational/search.hpp"

namespace slabwise::variational {
namespace {

// The conditionals kept for the densities. More would add time and no accuracy.
constexpr Index most_kept = 2000;

class Sampler {
 public:
  Sampler(const Ascent& ascent, const Approximation& fit)
      : ascent_(ascent),
        design_(ascent.design()),
        fit_(fit),
        random_(ascent.gram().runtime().seed(), 0),
        xty_(ascent.response_scale() * design_.xty()),
        variance_(1 / fit.tau),
        beta_(design_.n_columns()),
        model_(fit.selected()) {}

  /// Draws beta and sigma^2. Outside the model beta_j follows its prior, and is drawn when needed.
  void draw_parameters() {
    const Matrix gram = ascent_.gram().block(model_);
    const Vector xty = xty_(model_);
    cholesky_.reset(gram, variance_ / fit_.slab);
    mean_ = xty;
    cholesky_.solve(mean_);
    Vector beta = Vector::NullaryExpr(mean_.size(), [&] { return random_.normal(); });
    cholesky_.solve_upper(beta);
    beta_noise_sd_ = std::sqrt(variance_);
    beta = mean_ + beta_noise_sd_ * beta;
    beta_(model_) = beta;

    const double yty = design_.n() * ascent_.response_scale() * ascent_.response_scale();
    rate_ = noise_prior + (std::max(yty + beta.dot(gram * beta - 2 * xty), 0.0) / 2);
    variance_ = rate_ / random_.gamma(fit_.shape);
  }

  void draw_model() {
    Vector score = xty_;
    const std::vector<GramCache::Column> columns = ascent_.gram().get(model_);
    for (Index i = 0; i < std::ssize(model_); ++i) {
      score -= beta_[model_[i]] * *columns[i];
    }
    const double prior_sd = std::sqrt(fit_.slab);
    const Columns before = std::exchange(model_, {});
    auto member = before.begin();
    for (Index j = 0; j < design_.n_columns(); ++j) {
      if (!design_.varies(j)) {
        continue;
      }
      const bool was_in = member != before.end() && *member == j;
      member += was_in ? 1 : 0;
      const double beta = was_in ? beta_[j] : prior_sd * random_.normal();
      const double own = (was_in ? 0.5 : -0.5) * design_.n() * beta;
      const double log_odds = fit_.log_odds + (beta * (score[j] + own) / variance_);
      // No uniform draw can meet odds below e^-40, which is where most columns are.
      const bool is_in = log_odds > -40 && random_.uniform() * (1 + std::exp(-log_odds)) < 1;
      if (is_in) {
        model_.push_back(j);
      }
      if (is_in != was_in) {
        score -= (is_in ? beta : -beta) * *ascent_.gram().get(j, {});
      }
    }
  }

  [[nodiscard]] const Columns& model() const { return model_; }
  /// Of the conditional that the members' beta was last drawn from.
  [[nodiscard]] const Vector& mean() const { return mean_; }
  [[nodiscard]] Normal conditional(Index position) const {
    Vector scratch;
    return {.mean = mean_[position],
            .sd = beta_noise_sd_ / std::sqrt(cholesky_.pivot(position, scratch))};
  }
  /// Of the conditional that sigma^2 was last drawn from.
  [[nodiscard]] double rate() const { return rate_; }

 private:
  const Ascent& ascent_;
  const Design& design_;
  const Approximation& fit_;
  Random random_;
  Vector xty_;
  double variance_;
  Vector beta_;
  Columns model_;
  ActiveCholesky cholesky_;
  Vector mean_;
  double beta_noise_sd_ = 0;
  double rate_ = 0;
};

struct Sample {
  Vector inclusion;
  Vector coef;
  std::vector<std::vector<Normal>> conditionals;
  std::vector<double> rates;
};

Sample draw_sample(const Ascent& ascent, const Approximation& fit, const GibbsOptions& gibbs) {
  const Index p = ascent.design().n_columns();
  const Index thinning = 1 + ((gibbs.n_draws - 1) / most_kept);
  Sample sample{.inclusion = Vector::Zero(p),
                .coef = Vector::Zero(p),
                .conditionals = std::vector<std::vector<Normal>>(p),
                .rates = {}};
  Sampler sampler(ascent, fit);
  for (Index draw = -gibbs.n_warmup; draw < gibbs.n_draws; ++draw) {
    ascent.gram().runtime().report("sampling", std::max<Index>(draw, 0), gibbs.n_draws);
    sampler.draw_parameters();
    if (draw >= 0) {
      sample.inclusion(sampler.model()).array() += 1;
      sample.coef(sampler.model()) += sampler.mean();
    }
    if (draw >= 0 && draw % thinning == 0) {
      sample.rates.push_back(sampler.rate());
      for (Index i = 0; i < std::ssize(sampler.model()); ++i) {
        sample.conditionals[sampler.model()[i]].push_back(sampler.conditional(i));
      }
    }
    sampler.draw_model();
  }
  sample.inclusion /= static_cast<double>(gibbs.n_draws);
  sample.coef /= static_cast<double>(gibbs.n_draws);
  return sample;
}

}  // namespace

GibbsCheck gibbs_check(const Problem& problem, const Options& options, const GibbsOptions& gibbs,
                       const Control& control) {
  require(options.noise == Noise::gaussian, "the Gibbs check is for Gaussian noise, not Laplace");
  require_at_least(1, gibbs.n_draws, "n_draws");
  require_at_least(0, gibbs.n_warmup, "n_warmup");
  Workspace workspace(problem, control);
  const Ascent ascent(workspace.gram, options);
  const Approximation fit = search(ascent);
  const Sample sample = draw_sample(ascent, fit, gibbs);

  const Index p = workspace.design->n_columns();
  const Normal prior{.mean = 0, .sd = std::sqrt(fit.slab)};
  std::vector<Normal> approximations(p, prior);
  for (Index i = 0; i < fit.w.size(); ++i) {
    approximations[fit.live[i]] = {.mean = fit.mean[i], .sd = std::sqrt(fit.covariance(i, i))};
  }
  GibbsCheck check;
  check.selection =
      workspace.design->selection(sample.inclusion, sample.coef / ascent.response_scale());
  check.accuracy.resize(p);
  workspace.runtime.parallel_for(p, [&](Index j) {
    check.accuracy[j] = coefficient_accuracy(approximations[j], sample.conditionals[j], prior,
                                             std::ssize(sample.rates));
  });
  check.noise_accuracy = variance_accuracy(fit.shape, fit.shape / fit.tau, sample.rates);
  return check;
}

}  // namespace slabwise::variational
