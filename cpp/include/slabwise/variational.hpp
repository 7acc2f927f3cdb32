// Variational spike and slab regression: Ormerod, You and Mueller (2017).
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"
#include "slabwise/selection.hpp"

namespace slabwise::variational {

enum class Search : std::uint8_t {
  /// Forward steps that go on past a drop in the bound, each path pruned back.
  lookahead,
  /// Algorithm 2.
  stepwise,
  /// One run of Algorithm 1 or 3 from `Options::start`.
  none,
};

enum class Noise : std::uint8_t { gaussian, laplace };

struct Options {
  Search search = Search::lookahead;
  Noise noise = Noise::gaussian;
  /// sigma_beta^2, for standardised columns. Estimated when absent.
  std::optional<double> slab_variance;
  /// lambda. When absent a search tunes it, and `Search::none` takes -sqrt(n) / 2.
  std::optional<double> log_prior_odds;
  /// The first w, for `Search::none`. Empty means all ones.
  std::vector<double> start;
  /// The paper centres y and leaves its scale.
  bool scale_response = true;
  /// With Laplace noise, fit the intercept and covariates under that noise too. The paper takes
  /// the mean off y, which an outlier moves.
  bool robust_intercept = true;
  /// Forward steps that `Search::lookahead` takes past the best model.
  std::int64_t patience = 10;
  /// A run ends when the bound moves by less than this.
  double tolerance = 1e-6;
  std::int64_t max_iterations = 1000;
  /// The multiplications after which a fit stops with its best model so far, and warns. When
  /// absent: 1e12, or 1e5 for each value of X if that is more.
  std::optional<double> max_work = std::nullopt;
};

struct Result {
  /// `scores` holds w, and `coef` w times `slab_mean`.
  Selection selection;
  std::vector<double> coef_sd;
  /// The mean and standard deviation of q(beta_j).
  std::vector<double> slab_mean;
  std::vector<double> slab_sd;
  /// For the columns with w > 0, and the covariance of their coefficients.
  Adjustment adjustment;
  Table covariance;
  double noise_sd = 0;
  /// With Laplace noise, the weight that the fit gave each row. Outliers have small ones.
  std::vector<double> row_weights;

  /// On the standardised scale: the bound after each iteration of the final run, lambda,
  /// sigma_beta^2 and tau.
  std::vector<double> bound_trace;
  double log_prior_odds = 0;
  double slab_variance = 0;
  double noise_precision = 0;
  bool converged = false;
};

[[nodiscard]] SLABWISE_API Result fit(const Problem& problem, const Options& options,
                                      const Control& control);

/// One row for each value of lambda.
struct Path {
  std::vector<double> bound;
  Table scores;
  Table coef;
};

/// Figure 1: a run from `options.start` at each value. `options.search` plays no part.
[[nodiscard]] SLABWISE_API Path path(const Problem& problem, const Options& options,
                                     std::span<const double> log_prior_odds,
                                     const Control& control);

struct GibbsOptions {
  std::int64_t n_draws = 10'000;
  std::int64_t n_warmup = 1'000;
};

struct GibbsCheck {
  /// The sampler's answer: `scores` holds inclusion frequencies, and `coef` posterior means.
  Selection selection;
  /// The overlap of the variational and the sampled density, in percent: for each beta_j, and for
  /// the noise variance.
  std::vector<double> accuracy;
  double noise_accuracy = 0;
};

/// Fits, then runs the sampler (16) with that fit's lambda and slab variance, and compares the two.
[[nodiscard]] SLABWISE_API GibbsCheck gibbs_check(const Problem& problem, const Options& options,
                                                  const GibbsOptions& gibbs,
                                                  const Control& control);

}  // namespace slabwise::variational
