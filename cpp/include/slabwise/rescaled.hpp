// The rescaled spike and slab model: Ishwaran and Rao (2005).
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/diagnostics.hpp"
#include "slabwise/error.hpp"
#include "slabwise/selection.hpp"

namespace slabwise::rescaled {

/// The first three rank the columns by their posterior means, and the others by least squares.
enum class Rule : std::uint8_t { zcut, forward, backward, ols_hard, ols_forward };

/// How the coefficients are drawn. All give the same posterior.
enum class Sampler : std::uint8_t { automatic, collapsed, blocked, full, dual };

struct RuleOptions {
  Rule rule = Rule::zcut;
  /// alpha, of each two-sided test.
  double significance = 0.1;
  /// C of Remark 11: a column whose score is above this never stops a forward rule.
  double keep_above = 3;
};

struct Options : RuleOptions {
  /// The noise's standard deviation, in the units of y. Estimated when absent.
  std::optional<double> noise_sd;
  /// v0, the spike's variance over the slab's.
  double spike_ratio = 0.005;
  /// a1 and a2: the shape and rate of the gamma prior on each slab's precision.
  std::vector<double> slab_variance_prior{5, 50};

  Sampler sampler = Sampler::automatic;
  std::int64_t block_size = 10;
  std::int64_t n_chains = 4;
  /// For each chain. When absent, the warm-up is 1000 for the dual sampler and 300 for the others.
  std::optional<std::int64_t> n_warmup;
  std::int64_t n_draws = 1000;
  bool keep_draws = false;
  /// The columns that a screen keeps for the fit; 0 keeps all. When absent, more than 100 columns
  /// are screened for `Rule::zcut`, if they are too many for least squares.
  std::optional<std::int64_t> screen_size = std::nullopt;
};

/// The least-squares fits on the first 1, 2, 3, ... columns of a ranking, from one orthogonal
/// decomposition. It holds up to n - 2 columns, and at most 2000.
///
/// The fit on the first k columns is the empty model's plus the sum, over i < k, of
/// `nested_z[i]` times row i of `coef_steps` and of `fixed_steps`. The standard error of one of its
/// coefficients is the norm of that column of those rows of `coef_steps`.
struct NestedFits {
  std::vector<std::int64_t> columns;
  /// What the columns are ranked by.
  std::vector<double> scores;
  /// (15). It is 0 for a column that earlier ones explain.
  std::vector<double> nested_z;
  Table coef_steps;
  /// The intercept, then the covariates' coefficients.
  std::vector<double> empty_fixed;
  Table fixed_steps;
};

struct Result {
  /// `scores` holds |z|, and `coef` least squares on the selected columns.
  Selection selection;
  /// The posterior mean on the Z scale, and its Monte Carlo standard error.
  std::vector<double> z;
  std::vector<double> z_error;
  /// The same mean in the caller's units.
  std::vector<double> posterior_mean;
  std::vector<double> slab_probability;
  /// The posterior mean of (gamma / (1 + gamma))^2: the variance of z under the adaptive null.
  std::vector<double> null_variance;
  /// Row j is the posterior of gamma / (1 + gamma) for column j, over the values in
  /// `shrinkage_grid`.
  Table shrinkage_distribution;
  std::vector<double> shrinkage_grid;
  /// (12). Empty unless there are at most n - 2 columns, and no screen.
  std::vector<double> ols_z;
  /// Sigma-hat, in the units of y.
  double noise_sd = 0;

  NestedFits by_posterior;
  /// Empty when `ols_z` is.
  NestedFits by_ols;

  Sampler sampler = Sampler::collapsed;
  Diagnostics diagnostics;
  /// If asked for: one row for each draw of z, chain after chain.
  Table draws;
  /// The columns that the screen left out. Their score and coef are 0.
  std::int64_t n_screened_out = 0;
};

[[nodiscard]] SLABWISE_API Result fit(const Problem& problem, const Options& options,
                                      const Control& control);

/// Whether a rule works on `Result::by_ols`, and not on `Result::by_posterior`.
[[nodiscard]] SLABWISE_API bool uses_ols(Rule rule);

/// How many columns of its ranking a rule selects, given that ranking's `scores` and `nested_z`.
[[nodiscard]] SLABWISE_API std::int64_t selected_count(const RuleOptions& options,
                                                       std::span<const double> scores,
                                                       std::span<const double> nested_z);

}  // namespace slabwise::rescaled
