// Variational heteroscedastic regression: Nott, Tran and Leng (2012).
//
// y_i ~ N(x_i'beta, exp(z_i'alpha) / weight_i). Both models have an intercept, and the mean has the
// covariates.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"
#include "slabwise/selection.hpp"

namespace slabwise::heteroscedastic {

enum class Search : std::uint8_t {
  /// Algorithm 3, fbVAR.
  forward_backward,
  /// Algorithm 2, fVAR.
  forward,
  /// Algorithm 1, with every column in each model.
  none,
};

enum class VarianceModel : std::uint8_t {
  free,
  /// Among the columns of the mean model.
  restricted,
  /// Section 3.5. Summary statistics are enough for this one.
  constant,
};

enum class ModelPrior : std::uint8_t {
  /// Equation (8).
  ebic,
  uniform,
};

/// In the caller's units, for the intercept, any covariates, and then the columns.
struct NormalPrior {
  std::vector<double> mean;
  Table covariance;
};

struct Options {
  Search search = Search::forward_backward;
  VarianceModel variance_model = VarianceModel::free;
  ModelPrior model_prior = ModelPrior::ebic;
  /// One probability, or one for each column, in place of `model_prior`. 0 bars a column.
  std::vector<double> inclusion_probability;
  std::vector<double> variance_inclusion_probability;
  /// sigma_beta^2 and sigma_alpha^2.
  double slab_variance = 1;
  double variance_slab_variance = 1;
  /// The a and b of an inverse gamma prior, under which those two are estimated. Optional.
  std::vector<double> slab_variance_prior;
  /// For `Search::none`, in place of the slab variances.
  std::optional<NormalPrior> coef_prior;
  std::optional<NormalPrior> variance_coef_prior;
  /// Whether the slab variances are for standardised data. If not, they are for centred columns in
  /// the caller's units, and y as it is.
  bool standardize = true;
  /// How far the search looks on once the forward search stops: it forces this many columns into
  /// the mean, and then follows a beam of models for twice as many steps. The paper has 0.
  std::int64_t patience = 10;
  /// For each model of a search. n / 2 when absent.
  std::optional<std::int64_t> max_size;
  /// A fit ends when the bound moves by less than this.
  double tolerance = 1e-6;
  std::int64_t max_iterations = 200;
  /// The multiplications after which a search stops with its best model so far, and warns. When
  /// absent: 1e12, or 1e5 for each value of X if that is more.
  std::optional<double> max_work = std::nullopt;
  /// The models in the beam; 0 for none. When absent there is a beam only with more columns than
  /// rows, of up to 32 models, and fewer as X grows.
  std::optional<std::int64_t> beam_width = std::nullopt;
};

/// One of the two models.
struct Part {
  /// `scores` holds each column's one-step gain in the bound, given the model's other columns.
  Selection selection;
  std::vector<double> coef_sd;
  /// `adjustment.columns` lists the model in order of entry.
  Adjustment adjustment;
  /// Of the model's value at the means in `adjustment`, the covariates' coefficients, and those of
  /// `adjustment.columns`.
  Table covariance;
  /// As given, or as estimated.
  double slab_variance = 0;
  /// The columns that were ever in the model, and their coefficients after each of `moves`.
  std::vector<std::int64_t> path_columns;
  Table path_coef;
};

/// The moves that lead from the empty models to the final ones.
struct Moves {
  std::vector<std::int64_t> column;
  std::vector<std::uint8_t> in_variance;
  std::vector<std::uint8_t> added;
  /// The bound plus the log model prior.
  std::vector<double> objective;
};

/// Its own `Part` is the mean model.
struct Result : Part {
  /// For the log variance of a row of average weight.
  Part variance;
  Moves moves;
  /// exp(z'alpha / 2) at the mean of z.
  double noise_sd = 0;
  /// Over their fitted standard deviations; 0 where the weight is 0. Empty without rows.
  std::vector<double> standardized_residuals;
  /// Equation (4) after each iteration of the final fit, for y in the caller's units.
  std::vector<double> bound_trace;
  bool converged = false;
};

/// The variance model draws on the columns of X.
[[nodiscard]] SLABWISE_API Result fit(const Problem& problem, const Options& options,
                                      const Control& control);

[[nodiscard]] SLABWISE_API Result fit(const Problem& problem, const Predictors& variance_predictors,
                                      const Options& options, const Control& control);

}  // namespace slabwise::heteroscedastic
