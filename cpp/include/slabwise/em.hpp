// EM for the most probable model, and its Bayesian-bootstrap ensemble: Wang, Ouyang, Ji and Liang,
// "An Ensemble EM Algorithm for Bayesian Variable Selection".
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"
#include "slabwise/selection.hpp"

namespace slabwise::em {

/// How one of several spike variances is chosen.
enum class Criterion : std::uint8_t {
  /// BIC plus twice the log of the number of models of that size. The empty model competes too.
  ebic,
  bic,
  /// Row i is in fold i mod `n_folds`.
  cv,
};

/// What both algorithms take.
struct CommonOptions {
  /// The values of v0 to try. Empty means 0.1, 0.2, 0.5, 1, 2, 3, 5 and 10, over n.
  std::vector<double> spike_variance;
  /// v1. Both variances are relative to the noise variance.
  double slab_variance = 100;
  Criterion criterion = Criterion::ebic;
  std::int64_t n_folds = 5;
  /// Scale the columns to standard deviation 1 and y to 6. The paper takes the data as they are.
  bool standardize = true;
  /// a0 and b0, of the beta prior on the inclusion rate.
  std::vector<double> inclusion_prior{1.1, 1.1};
  /// The shape and rate of the gamma prior on the noise's precision: nu0 / 2 and nu0 lambda0 / 2.
  std::vector<double> noise_prior{0.5, 0.5};
  /// k0: a run ends when its model has not changed for this many iterations.
  std::int64_t patience = 3;
  std::int64_t max_iterations = 100;
  /// The columns that a screen keeps for the fit; 0 keeps all. When absent, more than 100 columns
  /// are screened if `Criterion::ebic` chooses among spike variances and there is no `start`.
  std::optional<std::int64_t> screen_size = std::nullopt;
};

struct Options : CommonOptions {
  /// The first model, as 0 or 1 for each column. Empty means the empty model and, if
  /// `Criterion::ebic` chooses among spike variances, also the model of a look-ahead search.
  std::vector<double> start;
  /// False factorises afresh at every iteration, to check or time the updates.
  bool woodbury = true;
};

struct EnsembleOptions : CommonOptions {
  /// K.
  std::int64_t n_replicates = 100;
  /// L. When absent: p if p <= n or after a screen, else n / 2; and at most 500.
  std::optional<std::int64_t> replicate_size;
  /// Columns are drawn in proportion to their marginal slope to this power. When absent it is 1,
  /// or more if strong columns would otherwise be drawn seldom.
  std::optional<double> weight_power;
  /// A column is selected above this frequency.
  double min_frequency = 0.5;
};

/// One entry or row for each spike variance.
struct Path {
  std::vector<double> spike_variance;
  /// Infinite for a model that is too large to be judged.
  std::vector<double> criterion;
  std::vector<std::int64_t> size;
  Table scores;
  Table coef;
};

/// What both algorithms return.
struct CommonResult {
  Selection selection;
  /// m, before it is multiplied by the selection or its frequency.
  std::vector<double> posterior_mean;
  /// From least squares on the selected columns.
  double noise_sd = 0;
  /// The chosen value of v0.
  double spike_variance = 0;
  /// True if the model there lost to the empty one, so that nothing is selected.
  bool lost_to_empty = false;
  Path path;
  /// The columns that the screen left out. Their score and coef are 0.
  std::int64_t n_screened_out = 0;
};

/// `scores` holds E[beta^2] over the threshold r.
struct Result : CommonResult {
  /// Of the chosen run, at its start and after each iteration, up to a constant.
  std::vector<double> log_posterior_trace;
};

/// `scores` holds the times that a column was selected over the times that it was sampled.
struct EnsembleResult : CommonResult {
  std::vector<std::int64_t> times_sampled;
  std::int64_t n_replicates = 0;
  std::int64_t replicate_size = 0;
  double weight_power = 1;
};

/// Algorithm 1.
[[nodiscard]] SLABWISE_API Result fit(const Problem& problem, const Options& options,
                                      const Control& control);

/// Algorithm 2. It needs rows.
[[nodiscard]] SLABWISE_API EnsembleResult fit(const Problem& problem,
                                              const EnsembleOptions& options,
                                              const Control& control);

}  // namespace slabwise::em
