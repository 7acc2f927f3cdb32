#include "ascent/ascent.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/active_cholesky.hpp"
#include "core/dense.hpp"
#include "core/require.hpp"
#include "core/scalar.hpp"

namespace slabwise::variational {
namespace {

constexpr double first_tau = 1000;
// Dropping a column lowers the bound by about its w, so this is below any usable tolerance.
constexpr double dead_weight = 1e-12;
constexpr double log_two_pi = 1.8378770664093453;

void check(const Options& options, Index p) {
  if (options.slab_variance) {
    require(*options.slab_variance >= 1e-100 && *options.slab_variance <= 1e100,
            "slab_variance must be positive (from 1e-100 to 1e100), got ", *options.slab_variance);
  }
  if (options.log_prior_odds) {
    require(std::abs(*options.log_prior_odds) <= 1e100, "log_prior_odds must be finite, got ",
            *options.log_prior_odds);
  }
  require_at_least(1, options.patience, "patience");
  require_stopping_rule(options.tolerance, options.max_iterations);
  require_for_each_column(options.start, p, "start", "lie between 0 and 1",
                          [](double w) { return w >= 0 && w <= 1; });
}

/// One run. With a robust intercept the design's basis vectors come first among its columns, with
/// w held at 1 and a flat prior.
class Run {
 public:
  Run(const Ascent& ascent, const Columns& columns, const Vector& w, double log_odds, Index spared)
      : ascent_(ascent),
        options_(ascent.options()),
        runtime_(ascent.gram().runtime()),
        n_(ascent.design().n()) {
    fit_.live = columns;
    fit_.tau = first_tau;
    fit_.slab = options_.slab_variance.value_or(1);
    fit_.log_odds = log_odds;
    if (laplace()) {
      load_rows();
    } else {
      load_products(spared);
    }
    w_.setOnes(fixed_ + w.size());
    w_.tail(w.size()) = w;
    fit_.shape = noise_prior + (n_ / 2);
    constant_ = (-n_ / 2 * (laplace() ? 2 * std::numbers::ln2 : log_two_pi)) +
                (noise_prior * std::log(noise_prior)) - log_gamma(noise_prior) +
                log_gamma(fit_.shape) -
                (static_cast<double>(ascent.n_candidates()) * log_add(0, log_odds));
  }

  Approximation finish() && {
    while (true) {
      runtime_.poll();
      if (laplace()) {
        weigh_products();
      }
      fit_.trace.push_back(update_coefficients_and_noise());
      const Index count = std::ssize(fit_.trace);
      fit_.converged =
          count > 1 && std::abs(fit_.trace[count - 1] - fit_.trace[count - 2]) < options_.tolerance;
      fit_.work += WorkLimit::of_iteration(2 * x_.rows(), w_.size());
      fit_.cut_short = !fit_.converged && count > 1 && fit_.work >= ascent_.work_limit().limit();
      if (fit_.converged || fit_.cut_short || count == options_.max_iterations) {
        break;
      }
      update_inclusion();
      if (laplace()) {
        update_row_weights();
      }
      drop_dead_columns();
    }
    const Index k = std::ssize(fit_.live);
    fit_.w = w_.tail(k);
    fit_.mean = mean_.tail(k);
    fit_.covariance = covariance_.bottomRightCorner(k, k);
    fit_.basis_coef = mean_.head(fixed_) * std::sqrt(n_);
    if (laplace()) {
      fit_.residuals = residuals();
    }
    return std::move(fit_);
  }

 private:
  [[nodiscard]] bool laplace() const { return options_.noise == Noise::laplace; }

  void load_products(Index spared) {
    const double scale = ascent_.response_scale();
    xtx_ = ascent_.gram().block(fit_.live, spared);
    xty_ = scale * ascent_.design().xty()(fit_.live);
    yty_ = scale * scale * n_;
  }

  void load_rows() {
    const Rows& rows = ascent_.design().rows("Laplace noise");
    y_ = ascent_.response_scale() * rows.y();
    n_ = static_cast<double>(y_.size());
    fixed_ = options_.robust_intercept ? rows.basis().cols() : 0;
    x_.resize(y_.size(), fixed_ + std::ssize(fit_.live));
    x_.leftCols(fixed_) = rows.basis().leftCols(fixed_) * std::sqrt(n_);
    for (Index i = 0; i < std::ssize(fit_.live); ++i) {
      x_.col(fixed_ + i) = rows.column(fit_.live[i]);
    }
    fit_.row_weights.setOnes(y_.size());
  }

  [[nodiscard]] Vector residuals() const {
    const Vector effect = w_.cwiseProduct(mean_);
    return y_ - x_ * effect;
  }

  void weigh_products() {
    const Vector weighted_y = fit_.row_weights.cwiseProduct(y_);
    xty_ = cross_product(x_, weighted_y);
    yty_ = y_.dot(weighted_y);
    xtx_ = weighted_gram(x_, fit_.row_weights, runtime_);
  }

  /// Lines 5 to 8 of Algorithm 1. Returns the bound, whose printed form holds only at this point.
  double update_coefficients_and_noise() {
    const Index size = w_.size();
    const Index k = size - fixed_;
    const double tau = fit_.tau;
    covariance_.resize(size, size);
    for (Index j = 0; j < size; ++j) {
      covariance_.col(j) = (tau * w_[j]) * xtx_.col(j).cwiseProduct(w_);
      covariance_(j, j) = (tau * w_[j] * xtx_(j, j)) + (j < fixed_ ? 0 : 1 / fit_.slab);
    }
    const double log_determinant = -invert_positive_definite(covariance_, runtime_);
    scratch_ = tau * w_.cwiseProduct(xty_);
    mean_.noalias() = covariance_ * scratch_;

    // E||y - X Gamma beta||^2. Sigma's part follows from Sigma times its inverse being I.
    effect_ = w_.cwiseProduct(mean_);
    scratch_.noalias() = xtx_ * effect_;
    const double rss = yty_ + effect_.dot(scratch_ - 2 * xty_);
    require_consistent(rss, yty_);
    const double spread =
        (xtx_.diagonal().array() * effect_.array() * (mean_ - effect_).array()).sum();
    const double trace = covariance_.diagonal().tail(k).sum();
    const double uncertainty = std::max(static_cast<double>(size) - (trace / fit_.slab), 0.0) / tau;
    const double rate = noise_prior + ((std::max(rss, 0.0) + spread + uncertainty) / 2);
    fit_.tau = fit_.shape / rate;

    const double second_moment = mean_.tail(k).squaredNorm() + trace;
    if (!options_.slab_variance && k > 0) {
      fit_.slab = std::max(second_moment / static_cast<double>(k), 10 / ascent_.design().n());
    }

    double bound = constant_ - (fit_.shape * std::log(rate)) +
                   ((static_cast<double>(size) - (static_cast<double>(k) * std::log(fit_.slab)) +
                     log_determinant - (second_moment / fit_.slab)) /
                    2);
    for (Index j = fixed_; j < size; ++j) {
      bound += (w_[j] * fit_.log_odds) + binary_entropy(w_[j]);
    }
    if (laplace()) {
      bound -= fit_.row_weights.cwiseInverse().sum() / 2;
    }
    return bound;
  }

  /// Lines 9 to 13 of Algorithm 1.
  void update_inclusion() {
    for (Index j = fixed_; j < w_.size(); ++j) {
      w_[j] = 0.5;  // The column's own term enters with weight one half.
      const double overlap = (xtx_.col(j).array() * w_.array() *
                              (mean_[j] * mean_.array() + covariance_.col(j).array()))
                                 .sum();
      w_[j] = expit(fit_.log_odds + (fit_.tau * ((xty_[j] * mean_[j]) - overlap)));
    }
  }

  /// Line 13 of Algorithm 3, written as a squared residual plus a variance so that nothing cancels.
  void update_row_weights() {
    const Matrix effect_covariance = masked_covariance(w_, mean_, covariance_);
    const Vector expected = residuals().cwiseAbs2() + row_forms(x_, effect_covariance, runtime_);
    // The floor keeps the weight of a row with no residual at all finite.
    fit_.row_weights = (fit_.tau * expected).cwiseMax(1e-12).cwiseSqrt().cwiseInverse();
  }

  /// A column with w = 0 decouples from the rest (the paper's Main Result 1).
  void drop_dead_columns() {
    if ((w_.array() >= dead_weight).all()) {
      return;
    }
    Columns kept;
    Columns live;
    for (Index j = 0; j < w_.size(); ++j) {
      if (w_[j] >= dead_weight) {
        kept.push_back(j);
        if (j >= fixed_) {
          live.push_back(fit_.live[j - fixed_]);
        }
      }
    }
    fit_.live = std::move(live);
    w_ = w_(kept).eval();
    if (laplace()) {
      x_ = x_(Eigen::seqN(0, x_.rows()), kept).eval();
    } else {
      xtx_ = xtx_(kept, kept).eval();
      xty_ = xty_(kept).eval();
    }
  }

  const Ascent& ascent_;
  const Options& options_;
  Runtime& runtime_;
  double n_;
  double constant_ = 0;
  Index fixed_ = 0;
  Approximation fit_;

  Matrix x_;
  Vector y_;
  Matrix xtx_;
  Vector xty_;
  double yty_ = 0;

  Vector w_;
  Vector mean_;
  Matrix covariance_;
  Vector effect_;
  Vector scratch_;
};

}  // namespace

Columns Approximation::selected() const {
  Columns columns;
  for (Index i = 0; i < w.size(); ++i) {
    if (w[i] > 0.5) {
      columns.push_back(live[i]);
    }
  }
  return columns;
}

Matrix masked_covariance(const Vector& w, const Vector& mean, const Matrix& covariance) {
  Matrix masked = w.asDiagonal() * covariance * w.asDiagonal();
  masked.diagonal().array() +=
      w.array() * (1 - w.array()) * (mean.array().square() + covariance.diagonal().array());
  return masked;
}

Ascent::Ascent(GramCache& gram, const Options& options)
    : gram_(gram),
      options_(options),
      response_scale_(options.scale_response ? 1 : gram.design().y_scale()),
      n_candidates_(gram.design().n_varying()),
      work_limit_(gram.design(), options.max_work) {
  check(options, design().n_columns());
}

double Ascent::first_log_odds() const {
  return options_.log_prior_odds.value_or(-0.5 * std::sqrt(design().n()));
}

Approximation Ascent::run(const Columns& columns, const Vector& w, double log_odds,
                          Index spared) const {
  return Run(*this, columns, w, log_odds, spared).finish();
}

Approximation Ascent::run(const Columns& columns, double log_odds, Index spared) const {
  return run(columns, Vector::Ones(std::ssize(columns)), log_odds, spared);
}

Approximation Ascent::run(double log_odds) const {
  Columns columns;
  Vector w(design().n_columns());
  for (Index j = 0; j < design().n_columns(); ++j) {
    const double start = options_.start.empty() ? 1 : options_.start[j];
    if (start > 0 && design().varies(j)) {
      w[std::ssize(columns)] = start;
      columns.push_back(j);
    }
  }
  const Index k = std::ssize(columns);
  require_affordable_square(k, "columns that start above 0", "use a search, or a sparser start");
  return run(columns, w.head(k), log_odds);
}

Vector Ascent::spread(const Approximation& fit, const Vector& values) const {
  Vector all = Vector::Zero(design().n_columns());
  all(fit.live) = values;
  return all;
}

Selection Ascent::selection(const Approximation& fit) const {
  return design().selection(spread(fit, fit.w),
                            spread(fit, fit.w.cwiseProduct(fit.mean) / response_scale_),
                            fit.basis_coef / response_scale_);
}

}  // namespace slabwise::variational
