#include "heteroscedastic/ascent.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <utility>

#include "core/dense.hpp"

namespace slabwise::heteroscedastic {
namespace {

constexpr int most_halvings = 40;
constexpr int most_newton_steps = 100;
// A Newton step that promises less is the last: the next iteration carries on from it anyway.
constexpr double small_decrement = 0.01;
// The bound can fall only by rounding. If it falls further, the fit has run out of digits.
constexpr double largest_rounding_fall = 0.01;

/// E[(theta - mean)' precision (theta - mean)].
double prior_distance(const Normal& q, const Prior& prior) {
  const Vector offset = q.mean - prior.mean;
  return offset.dot(prior.precision * offset) + prior.precision.cwiseProduct(q.covariance).sum();
}

double divergence(const Normal& q, const Prior& prior) {
  const auto size = static_cast<double>(q.mean.size());
  return 0.5 * ((prior_distance(q, prior) / prior.variance) - q.log_determinant -
                prior.log_determinant + (size * (std::log(prior.variance) - 1)));
}

/// Sets the covariance of q to the inverse of `gram` plus the prior's precision.
void set_covariance(Normal& q, Matrix gram, const Prior& prior, Runtime& runtime) {
  // Rows' precisions may span many orders of magnitude, which rounding would turn into a negative
  // pivot.
  gram.diagonal() *= 1 + 1e-14 * static_cast<double>(gram.rows());
  q.covariance = std::move(gram);
  q.covariance += prior.precision / prior.variance;
  q.log_determinant = -invert_positive_definite(q.covariance, runtime);
}

/// Steps 2 and 3. A second round repairs what an explicit inverse loses when precisions differ
/// widely.
void set_beta(Normal& beta, const NormalEquations& equations, const Prior& prior,
              Runtime& runtime) {
  set_covariance(beta, equations.gram, prior, runtime);
  beta.mean.setZero(equations.xty.size());
  for (int round = 0; round < 2; ++round) {
    const Vector pull = prior.precision * (prior.mean - beta.mean) / prior.variance;
    const Vector gradient = equations.xty - equations.gram * beta.mean + pull;
    beta.mean += beta.covariance * gradient;
  }
}

double log_determinant_of(Matrix matrix, Runtime& runtime) {
  return invert_positive_definite(matrix, runtime);
}

/// Steps 4 to 6, corrected so that each of them raises (4).
class VarianceUpdate {
 public:
  VarianceUpdate(const VarianceTerms& terms, const Prior& prior, Fit& fit, Runtime& runtime)
      : terms_(terms), prior_(prior), fit_(fit), runtime_(runtime) {
    half_forms_ = 0.5 * row_forms(terms.z, fit.alpha.covariance, runtime);
    fit.precisions = precisions(fit.alpha.mean, half_forms_);
  }

  void run() { move_covariance(move_mean()); }

  /// The terms of (4) that hold q(alpha).
  [[nodiscard]] double value() const { return value(fit_.alpha, fit_.precisions); }

 private:
  [[nodiscard]] Vector precisions(const Vector& mean, const Vector& half_forms) const {
    Vector values(half_forms.size());
    // An exponential costs as much as several columns do.
    const Index step = std::min<Index>(rows_a_task(terms_.z), values_a_task / 4);
    runtime_.parallel_ranges(values.size(), step, [&](Index first, Index count) {
      values.segment(first, count) =
          capped_exp(half_forms.segment(first, count) - terms_.z.middleRows(first, count) * mean);
    });
    return values;
  }

  [[nodiscard]] double value(const Normal& alpha, const Vector& precisions) const {
    return (-0.5 * ((terms_.n * alpha.mean[0]) + fit_.squared_errors.dot(precisions))) -
           divergence(alpha, prior_);
  }

  /// Takes `trial` unless it lowers the bound.
  bool accept(Normal& trial, const Vector& half_forms, double current) {
    Vector moved = precisions(trial.mean, half_forms);
    if (!(value(trial, moved) >= current - (1e-14 * std::abs(current)))) {
      return false;
    }
    fit_.alpha = trial;
    fit_.precisions = std::move(moved);
    return true;
  }

  /// Newton's method with step halving. Returns q with the inverse of the last Hessian.
  Normal move_mean() {
    Normal curved;
    for (int steps = 0; steps < most_newton_steps; ++steps) {
      const Vector halves = 0.5 * fit_.squared_errors.cwiseProduct(fit_.precisions);
      const Matrix gram = weighted_gram(terms_.z, halves, runtime_);
      // The first column of z holds ones, and the others sum to zero.
      Vector gradient =
          gram.col(0) - prior_.precision * (fit_.alpha.mean - prior_.mean) / prior_.variance;
      gradient[0] -= 0.5 * terms_.n;
      set_covariance(curved, gram, prior_, runtime_);
      Vector step = curved.covariance * gradient;
      const double decrement = step.dot(gradient);
      const double current = value();
      Normal trial = fit_.alpha;
      bool moved = false;
      for (int halvings = 0; halvings < most_halvings && !moved; ++halvings, step /= 2) {
        trial.mean = fit_.alpha.mean + step;
        moved = accept(trial, half_forms_, current);
      }
      if (!moved || decrement < small_decrement) {
        break;
      }
    }
    curved.mean = fit_.alpha.mean;
    return curved;
  }

  void move_covariance(Normal trial) {
    const double current = value();
    Vector half_forms = 0.5 * row_forms(terms_.z, trial.covariance, runtime_);
    for (int halvings = 0; halvings < most_halvings; ++halvings) {
      if (accept(trial, half_forms, current)) {
        half_forms_ = std::move(half_forms);
        return;
      }
      half_forms = (half_forms + half_forms_) / 2;
      trial.covariance = (trial.covariance + fit_.alpha.covariance) / 2;
      trial.log_determinant = log_determinant_of(trial.covariance, runtime_);
    }
  }

  const VarianceTerms& terms_;
  const Prior& prior_;
  Fit& fit_;
  Runtime& runtime_;
  /// z_i' covariance z_i / 2.
  Vector half_forms_;
};

/// Sets the prior's variance to its mode under IG(a, b), and returns its log density there.
double estimate_variance(Prior& prior, const Normal& q, double a, double b) {
  prior.variance =
      (b + (0.5 * prior_distance(q, prior))) / (a + 1 + (0.5 * static_cast<double>(q.mean.size())));
  return (-(a + 1) * std::log(prior.variance)) - (b / prior.variance);
}

}  // namespace

Vector capped_exp(const Vector& values) { return values.array().min(300.0).exp(); }

Vector expected_precisions(const Matrix& z, const Normal& alpha, Runtime& runtime) {
  return capped_exp(0.5 * row_forms(z, alpha.covariance, runtime) - z * alpha.mean);
}

Fit ascend(const MeanTerms& mean, const VarianceTerms& variance, Prior beta_prior,
           Prior alpha_prior, Normal start, const Options& options, Runtime& runtime) {
  Fit fit;
  fit.alpha = std::move(start);
  fit.alpha.log_determinant = log_determinant_of(fit.alpha.covariance, runtime);
  VarianceUpdate update(variance, alpha_prior, fit, runtime);
  const double constant = -0.5 * variance.n * std::log(2 * std::numbers::pi);
  double previous = -std::numeric_limits<double>::infinity();
  while (std::ssize(fit.bounds) < options.max_iterations && !fit.converged) {
    runtime.poll();
    set_beta(fit.beta, mean.equations(fit.precisions), beta_prior, runtime);
    fit.squared_errors = mean.squared_errors(fit.beta);
    update.run();

    double log_hyperprior = 0;
    if (const auto& hyper = options.slab_variance_prior; !hyper.empty()) {
      log_hyperprior = estimate_variance(beta_prior, fit.beta, hyper[0], hyper[1]) +
                       estimate_variance(alpha_prior, fit.alpha, hyper[0], hyper[1]);
    }
    fit.bounds.push_back(constant + update.value() - divergence(fit.beta, beta_prior));
    const double objective = fit.bounds.back() + log_hyperprior;
    if (objective < previous - largest_rounding_fall) {
      break;
    }
    fit.converged = objective - previous < options.tolerance;
    previous = objective;
  }
  fit.slab_variance = beta_prior.variance;
  fit.variance_slab_variance = alpha_prior.variance;
  return fit;
}

}  // namespace slabwise::heteroscedastic
