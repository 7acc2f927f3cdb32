// Selection by penalized credible regions: Bondell and Reich (2012).
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"
#include "slabwise/selection.hpp"

namespace slabwise::region {

enum class Shape : std::uint8_t {
  /// Ellipsoids, followed by LARS.
  joint,
  /// One interval for each column.
  marginal,
};

enum class Criterion : std::uint8_t {
  /// BIC plus twice the log of the number of models of that size.
  ebic,
  bic,
};

/// Whether `coef` allows for a small effect at every column.
enum class Background : std::uint8_t {
  /// If the data favour it, after a default screen of more columns than rows.
  automatic,
  on,
  off,
};

struct Options {
  Shape shape = Shape::joint;
  /// Chooses the model, unless `credible_level` or `size` does.
  Criterion criterion = Criterion::ebic;
  /// Take the sparsest model on the path inside the region of this probability.
  std::optional<double> credible_level;
  /// Take the first model on the path with this many columns.
  std::optional<std::int64_t> size;
  /// Where the path ends. When absent: n / 2, at most 500, and at least `size`.
  std::optional<std::int64_t> max_size;

  /// Fixes tau, the noise variance over a coefficient's prior variance. 0 is the flat prior.
  std::optional<double> prior_precision;
  /// The shape and rate of the gamma prior on tau, and of that on the noise's precision.
  std::vector<double> precision_prior{0.01, 0.01};
  std::vector<double> noise_prior{0.01, 0.01};
  /// Scale the columns and y to standard deviation 1.
  bool standardize = true;
  /// The columns that a screen keeps for the fit; 0 keeps all. When absent, more than 100 columns
  /// are screened if `Criterion::ebic` chooses, without `max_size` or `prior_precision`.
  std::optional<std::int64_t> screen_size = std::nullopt;
  /// It changes `coef` alone, and needs rows.
  Background background = Background::automatic;
};

/// One entry or row for each step, from the empty model on.
struct Path {
  /// lambda of (9). For marginal regions, the |mean| / sd of the next column to enter.
  std::vector<double> penalty;
  /// The probability of the smallest region that holds the step's coefficients.
  std::vector<double> credible_level;
  /// Less the empty model's. Infinite past n / 2 columns.
  std::vector<double> criterion;
  std::vector<std::int64_t> size;
  /// The columns in their order of first entry.
  std::vector<std::int64_t> ranking;
  /// The region's sparsest point, with one column for each entry of `ranking`.
  Table coef;
};

struct Result {
  /// `coef` is from least squares on the selected columns, unless there is a background. `scores`
  /// holds the penalty at which a column first enters, over the largest; for marginal regions,
  /// |mean| / sd.
  Selection selection;
  std::vector<double> posterior_mean;
  /// For marginal regions alone.
  std::vector<double> posterior_sd;
  /// From least squares on the selected columns.
  double noise_sd = 0;
  Path path;
  /// The step that was chosen.
  std::int64_t step = 0;
  /// The columns that the screen left out. Their score is 0.
  std::int64_t n_screened_out = 0;
  /// Present if `coef` is the posterior mean over models with and without a background.
  std::optional<double> background_probability = std::nullopt;
};

[[nodiscard]] SLABWISE_API Result fit(const Problem& problem, const Options& options,
                                      const Control& control);

}  // namespace slabwise::region
