// The exact spike and slab posterior: inclusion probabilities, signals and credible sets.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/diagnostics.hpp"
#include "slabwise/error.hpp"
#include "slabwise/selection.hpp"
#include "slabwise/summary.hpp"

namespace slabwise::posterior {

enum class Algorithm : std::uint8_t {
  /// Samples, but for a shared slab and up to 12 candidate columns.
  automatic,
  sample,
  /// For up to 20 candidate columns. It implies a shared slab.
  enumerate,
};

enum class Slab : std::uint8_t {
  /// Each effect draws its own slab variance, from a prior with a heavy tail.
  automatic,
  /// The same without the tail: no variance is over 10 times the noise's, or 4000 as a z-score.
  each,
  /// All effects have one slab variance, and there is no background.
  shared,
};

/// Whether the model allows for a small effect at every column.
enum class Polygenic : std::uint8_t {
  /// Where each effect has its own slab, and the columns are correlated as in a genetic locus.
  automatic,
  on,
  off,
};

struct Options {
  /// The prior mean of the number of columns in the model. About 1 when absent.
  std::optional<double> expected_size;
  /// Each multiplies its column's prior odds, after scaling to mean 1. Zero rules a column out.
  std::vector<double> prior_weights;
  /// The least probability that a credible set holds an effect.
  double coverage = 0.95;
  /// The least absolute correlation between two columns of a set.
  double min_purity = 0.5;

  Algorithm algorithm = Algorithm::automatic;
  std::int64_t n_chains = 4;
  /// Sampling ends once the chains agree and no PIP has a larger Monte Carlo standard error.
  double tolerance = 0.02;
  /// For each chain, after its warm-up. A sweep of k columns counts (k / 50)^2 times if k > 50.
  std::int64_t max_sweeps = 2000;
  /// The prior rules out larger models.
  std::int64_t max_size = 500;

  Slab slab = Slab::automatic;
  Polygenic background = Polygenic::automatic;
};

struct CredibleSet {
  /// The most probable first, so the first is the lead.
  std::vector<std::int64_t> indices;
  /// That its signal exists and is one of the columns.
  double probability = 0;
  /// The least absolute correlation between two of them.
  double purity = 1;
};

struct DroppedSet {
  CredibleSet set;
  std::string reason;
};

enum class Basis : std::uint8_t {
  /// From the model of all effects together.
  joint,
  /// From a single effect, which needs no LD.
  marginal,
};

/// One effect. Those that are certain and pure enough are the credible sets, which share no column.
struct Signal {
  /// The probability that it exists.
  double presence = 0;
  /// For each column, the probability that the effect is there, if it exists. They sum to 1.
  std::vector<double> shares;
  /// For each column, the natural log for that column against none, given the other signals.
  std::vector<double> log_bayes_factors;
  /// The fewest columns whose shares reach the coverage, with their duplicates. The first leads.
  std::vector<std::int64_t> indices;
  /// The least absolute correlation between two of them. Among a hundred or more that are no
  /// credible set, not every pair is tried.
  double purity = 1;
  Basis basis = Basis::joint;
  /// In a fit of several studies, the probability that it acts in each, if it exists.
  std::vector<double> acts;
  /// Its place among the result's credible sets, or -1. A set also allows for the chance that the
  /// effect does not exist, and so it may hold more columns than `indices`.
  std::int64_t credible_set = -1;
};

/// What a fit believed before it saw y.
struct Prior {
  /// The columns that vary and have a positive weight.
  std::int64_t n_candidates = 0;
  /// Their inclusion rate is Beta(1, `inclusion_shape`).
  double inclusion_shape = 1;
  std::int64_t max_size = 0;
  /// With mean 1 over the candidates, and 0 elsewhere. Empty if none were given.
  std::vector<double> weights;
  Slab slab = Slab::automatic;
  /// One effect's prior is this mixture of normal distributions, on the scale of z-scores.
  std::vector<double> slab_variances;
  std::vector<double> slab_weights;
};

struct Model {
  std::vector<std::int64_t> indices;
  double probability = 0;
};

/// Equally likely draws. Draw d has the coefficients `coef[i]` on the columns `indices[i]`, for i
/// from `offsets[d]` to `offsets[d + 1] - 1`, and 0 elsewhere.
struct Draws {
  std::vector<std::int64_t> offsets{0};
  std::vector<std::int64_t> indices;
  std::vector<double> coef;
  std::vector<double> noise_sd;
};

/// The small effects of all columns. `coef` and `coef_sd` of the result include them, and its draws
/// do not.
struct Background {
  /// That there is one.
  double probability = 0;
  /// Its expected share of the variance of y, after the covariates.
  double variance_explained = 0;
  std::vector<double> coef;
  std::vector<double> coef_sd;
};

struct Result {
  /// `scores` holds the PIPs, and `coef` model-averaged coefficients. `support` marks the PIPs
  /// above one half and the lead of each credible set.
  Selection selection;
  std::vector<double> pip_error;
  std::vector<double> coef_sd;
  double noise_sd = 0;
  std::vector<CredibleSet> credible_sets;
  std::vector<DroppedSet> dropped_sets;

  /// Of the sizes 0, 1, 2 and so on.
  std::vector<double> size_probabilities;
  /// Up to 20, the most probable first.
  std::vector<Model> top_models;
  /// The natural log, for "some column has an effect" against the empty model.
  double log_bayes_factor = 0;
  /// Its Monte Carlo standard error. Infinite when the estimate is only a lower bound.
  double log_bayes_factor_error = 0;

  Draws draws;
  /// For the columns that appear in the draws.
  Adjustment adjustment;
  Diagnostics diagnostics;

  /// Absent if the model had none.
  std::optional<Background> background;
  /// Whether sampling ended at `max_sweeps`, short of its tolerance.
  bool reached_bound = false;
  /// From `fit_locus`: the locus's report, with what the fit adds to it.
  std::optional<summary::Report> report;

  /// By falling presence: all above 0.1, and any whose lead is genome-wide significant and is not
  /// accounted for by another.
  std::vector<Signal> signals;
  Prior prior;
};

[[nodiscard]] SLABWISE_API Result fit(const Problem& problem, const Options& options,
                                      const Control& control);

/// From z-scores and LD. Purity is that of the LD as it was given.
[[nodiscard]] SLABWISE_API Result fit_locus(const summary::Locus& locus, const Options& options,
                                            const Control& control);

}  // namespace slabwise::posterior
