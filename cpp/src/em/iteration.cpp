#include "em/iteration.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/active_cholesky.hpp"
#include "core/require.hpp"
#include "em/woodbury.hpp"

namespace slabwise::em {
namespace {

/// (2.9): the best theta for `size` of `p` columns.
double best_inclusion_rate(const CommonOptions& options, double size, double p) {
  const auto& shapes = options.inclusion_prior;
  return (size + shapes[0] - 1) / (p + shapes[0] + shapes[1] - 2);
}

class Iteration {
 public:
  Iteration(Equations& equations, const CommonOptions& options, const RunSettings& settings,
            Runtime& runtime)
      : equations_(equations),
        options_(options),
        settings_(settings),
        runtime_(runtime),
        p_(static_cast<double>(equations.xty.size())),
        n_candidates_(p_ + static_cast<double>(settings.n_screened_out)),
        woodbury_(equations, settings.spike, options.slab_variance, runtime),
        rate_(settings.inclusion_rate) {
    run_.included = settings.start.size() > 0 ? settings.start : Vector::Zero(equations.xty.size());
    require(run_.included.sum() <= static_cast<double>(equations.max_size()), "start has ",
            run_.included.sum(), " columns, and with more columns than rows the limit is ",
            equations.max_size());
    woodbury_.solve_afresh(prior_of(run_.included));
    if (settings.fitted_noise) {
      noise_variance_ = (penalised_rss() + (2 * options.noise_prior[1])) /
                        (equations.n + (2 * options.noise_prior[0]));
    }
    record();
  }

  Run finish() && {
    Index unchanged = 0;
    for (Index count = 0; count < options_.max_iterations; ++count) {
      runtime_.poll();
      unchanged = step() ? 0 : unchanged + 1;
      if (run_.ending != Ending::out_of_iterations) {
        break;
      }
      record();
      if (unchanged == options_.patience) {
        run_.ending = Ending::settled;
        break;
      }
    }
    run_.mean = woodbury_.solution().mean;
    return std::move(run_);
  }

 private:
  [[nodiscard]] Vector prior_of(const Vector& included) const {
    return included.unaryExpr(
        [this](double in) { return in > 0 ? options_.slab_variance : settings_.spike; });
  }

  /// r of (2.7).
  [[nodiscard]] double threshold(double rate) const {
    const double spike = settings_.spike;
    const double slab = options_.slab_variance;
    return noise_variance_ * (std::log(slab / spike) - (2 * std::log(rate / (1 - rate)))) /
           ((1 / spike) - (1 / slab));
  }

  /// y' (I + X D X')^-1 y.
  [[nodiscard]] double penalised_rss() const {
    return checked_rss(equations_.yty - woodbury_.solution().mean.dot(equations_.xty),
                       equations_.yty);
  }

  /// Each column's squared t statistic in the current model, over max(log n, 2 log p).
  [[nodiscard]] Vector significance() const {
    const double spare = equations_.n - 1 - run_.included.sum();
    const double noise = spare >= 1 ? penalised_rss() / spare : equations_.yty / equations_.n;
    const Solution& now = woodbury_.solution();
    const double price = std::log(std::max({equations_.n, n_candidates_ * n_candidates_, 3.0}));
    return now.mean.array().square() / (now.variance.array() * (noise * price) + 1e-300);
  }

  /// An M step and the next E step. Returns whether the model changed.
  bool step() {
    const Solution& now = woodbury_.solution();
    const Vector second_moment = now.mean.cwiseAbs2() + noise_variance_ * now.variance;
    const bool absorbed = threshold(rate_) <= 0;
    run_.scores = absorbed ? significance() : second_moment / threshold(rate_);
    const Vector included = (run_.scores.array() > 1).cast<double>();
    const double size = included.sum();
    if (size > static_cast<double>(equations_.max_size())) {
      run_.ending = Ending::outgrown;
      return false;
    }
    run_.ending = absorbed ? Ending::absorbed : run_.ending;

    // (2.4) plus (2.5) at the old D is the penalised rss plus p sigma^2; the flips add the rest.
    const Vector prior = prior_of(included);
    const double expected = penalised_rss() + (p_ * noise_variance_) +
                            second_moment.dot(prior.cwiseInverse() - now.prior.cwiseInverse());
    const double degrees = 2 * options_.noise_prior[0];
    noise_variance_ =
        (std::max(expected, 0.0) + (2 * options_.noise_prior[1])) / (equations_.n + p_ + degrees);
    rate_ = best_inclusion_rate(options_, size, n_candidates_);

    const bool changed = included != run_.included;
    run_.included = included;
    if (settings_.woodbury) {
      woodbury_.move_to(prior);
    } else {
      woodbury_.solve_afresh(prior);
    }
    return changed;
  }

  void record() {
    const double size = run_.included.sum();
    const double degrees = 2 * options_.noise_prior[0];
    run_.log_posterior_trace.push_back(
        (-(woodbury_.solution().log_determinant +
           ((equations_.n + degrees) * std::log(noise_variance_)) +
           ((penalised_rss() + (2 * options_.noise_prior[1])) / noise_variance_)) /
         2) +
        ((size + options_.inclusion_prior[0] - 1) * std::log(rate_)) +
        ((n_candidates_ - size + options_.inclusion_prior[1] - 1) * std::log1p(-rate_)));
  }

  Equations& equations_;
  const CommonOptions& options_;
  const RunSettings& settings_;
  Runtime& runtime_;
  double p_;
  double n_candidates_;
  Woodbury woodbury_;
  double rate_;
  double noise_variance_ = 1;
  Run run_;
};

}  // namespace

double first_inclusion_rate(double n, Index p) {
  return std::min(std::sqrt(n) / static_cast<double>(p), 0.5);
}

void RunSettings::start_from(Vector model, const CommonOptions& options) {
  inclusion_rate =
      best_inclusion_rate(options, model.sum(), static_cast<double>(model.size() + n_screened_out));
  start = std::move(model);
  fitted_noise = true;
}

Run run_em(Equations& equations, const CommonOptions& options, const RunSettings& settings,
           Runtime& runtime) {
  return Iteration(equations, options, settings, runtime).finish();
}

}  // namespace slabwise::em
