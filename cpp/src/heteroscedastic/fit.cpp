#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <utility>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "heteroscedastic/models.hpp"

namespace slabwise::heteroscedastic {
namespace {

void check(const Options& options, bool separate) {
  for (const auto& [value, name] : {std::pair(options.slab_variance, "slab_variance"),
                                    {options.variance_slab_variance, "variance_slab_variance"}}) {
    require(value >= 1e-12 && value <= 1e12, name, " must be positive (from 1e-12 to 1e12), got ",
            value);
  }
  if (!options.slab_variance_prior.empty()) {
    require_pair_above(options.slab_variance_prior, 0, "slab_variance_prior");
  }
  if (options.coef_prior || options.variance_coef_prior) {
    const char* name = options.coef_prior ? "coef_prior" : "variance_coef_prior";
    require(options.search == Search::none, name, " is for given models: set search to 'none'");
    require(options.slab_variance_prior.empty(), "give ", name,
            " or slab_variance_prior, not both");
  }
  require(!separate || options.variance_model == VarianceModel::free,
          "variance_predictors needs variance_model to be 'free': the others never use them");
  require_at_least(0, options.patience, "patience");
  require_at_least(0, options.beam_width.value_or(0), "beam_width");
  require_at_least(1, options.max_size.value_or(1), "max_size");
  require_stopping_rule(options.tolerance, options.max_iterations);
}

/// The variance model's columns are centred and scaled, but neither weighted nor freed of the
/// covariates. Null if the mean's design has just such columns, or none is needed.
std::unique_ptr<Design> variance_design(const Problem& problem, const Predictors* separate,
                                        const Options& options, Runtime& runtime) {
  const auto* data = std::get_if<Observations>(&problem);
  if (data == nullptr || options.variance_model == VarianceModel::constant ||
      (separate == nullptr && data->weights.empty() && data->covariates.columns == 0)) {
    return nullptr;
  }
  std::vector<double> in_use(data->weights.size());
  std::ranges::transform(data->weights, in_use.begin(), [](double w) { return w > 0 ? 1 : 0; });
  Observations plain;
  plain.x = separate == nullptr ? data->x : *separate;
  plain.y = data->y;
  plain.weights = in_use;
  const Index rows = std::visit([](const auto& view) { return view.rows; }, plain.x);
  require(rows == std::ssize(data->y), "variance_predictors has ", rows, " rows, but X has ",
          data->y.size());
  return Design::create(
      plain, runtime,
      separate == nullptr ? InvalidInput::Matrix::x : InvalidInput::Matrix::variance_predictors);
}

/// For each row in use, the share of those rows that have just its y.
Vector tied_shares(const Problem& problem) {
  const auto* data = std::get_if<Observations>(&problem);
  std::vector<double> y;
  for (Index i = 0; data != nullptr && i < std::ssize(data->y); ++i) {
    if (data->weights.empty() || data->weights[i] > 0) {
      y.push_back(data->y[i]);
    }
  }
  std::vector<double> sorted = y;
  std::ranges::sort(sorted);
  Vector shares(std::ssize(y));
  for (Index i = 0; i < shares.size(); ++i) {
    const Index others = std::ssize(std::ranges::equal_range(sorted, y[i])) - 1;
    shares[i] = static_cast<double>(others) / static_cast<double>(y.size());
  }
  return shares;
}

/// A variance model could shrink onto rows with one value of y, for an unbounded gain. But a value
/// that holds the share f of a normal y stands for an interval, of variance f^2 pi / 6. Small
/// shares are let off, so that ordinary rounding changes nothing.
Vector error_floors(const Vector& tied) {
  return least_squared_error + (std::numbers::pi / 6 * (tied.array() - 0.1).max(0.0).square());
}

void add_warnings(const Options& options, const Side& mean, const Fit& fit, const Vector& tied,
                  Result& result) {
  std::vector<std::string>& warnings = result.selection.warnings;
  if (!fit.converged) {
    warnings.push_back(
        std::ssize(fit.bounds) < options.max_iterations
            ? "rounding stopped the fit: some rows are fitted almost exactly, or the "
              "slabs are too wide for columns this collinear"
            : join("the bound was still rising after ", options.max_iterations,
                   " iterations: raise max_iterations"));
  }
  if (tied.size() > 0 && tied.maxCoeff() > 0.3) {
    warnings.push_back(join("y has one value in about ", std::lround(100 * tied.maxCoeff()),
                            "% of the rows, but the variance model takes it to be continuous"));
  }
  if (!options.standardize && !options.coef_prior &&
      mean.level() * mean.level() > fit.slab_variance * mean.design().n()) {
    warnings.push_back(join("the mean of y, ", mean.level(),
                            ", is far outside the intercept's "
                            "prior: centre y, raise slab_variance, or set standardize"));
  }
}

State fit_given(Models& models, const Side& mean, const Side& variance, const Options& options) {
  const Columns columns = mean.candidates();
  Columns variance_columns;
  if (options.variance_model != VarianceModel::constant) {
    variance_columns = variance.candidates();
  }
  if (options.variance_model == VarianceModel::restricted) {
    std::erase_if(variance_columns, [&](Index j) { return !mean.allows(j); });
  }
  require_affordable_square(std::max(std::ssize(columns), std::ssize(variance_columns)), "columns",
                            "use a search");
  return models.fit(columns, variance_columns);
}

/// A pooled fit integrates the covariates out. This puts them back, as least squares has them.
Normal with_all_fixed(const Fit& fit, Index n_fixed, const Design& design) {
  const Index missing = 1 + design.covariate_rank() - n_fixed;
  if (missing == 0) {
    return fit.beta;
  }
  const Index size = fit.beta.mean.size() - 1;
  const auto n_rows = static_cast<double>(design.n_rows());
  const Index all = 1 + missing + size;
  Normal full{.mean = Vector::Zero(all), .covariance = Matrix::Zero(all, all)};
  full.mean[0] = fit.beta.mean[0];
  full.mean.tail(size) = fit.beta.mean.tail(size);
  full.covariance.diagonal().setConstant(1 / (n_rows * fit.precisions[0]));
  full.covariance.bottomRightCorner(size, size) = fit.beta.covariance.bottomRightCorner(size, size);
  return full;
}

void add_path(const std::vector<const Step*>& steps, const Side& side, Columns Step::* members,
              Vector Step::* coef, Part& part) {
  Columns& seen = part.path_columns;
  for (const Step* step : steps) {
    for (const Index j : step->*members) {
      if (std::ranges::find(seen, j) == seen.end()) {
        seen.push_back(j);
      }
    }
  }
  Matrix values = Matrix::Zero(std::ssize(steps), std::ssize(seen));
  for (Index row = 0; row < values.rows(); ++row) {
    const Columns& columns = steps[row]->*members;
    for (Index i = 0; i < std::ssize(columns); ++i) {
      values(row, std::ranges::find(seen, columns[i]) - seen.begin()) =
          (steps[row]->*coef)[i] * side.unit(columns[i]);
    }
  }
  part.path_coef = to_table(values);
}

std::vector<double> standardised_residuals(const Rows& rows, const Columns& columns,
                                           const Normal& beta, const Vector& log_variances) {
  const Index n_fixed = rows.basis().cols();
  const double root_n = std::sqrt(static_cast<double>(rows.y().size()));
  const Vector fixed = root_n * beta.mean.head(n_fixed);
  Vector residuals = rows.y() - rows.times(columns, beta.mean.tail(std::ssize(columns)));
  residuals -= rows.basis() * fixed;
  // Pooled rows have one variance.
  const Vector factors = capped_exp(-0.5 * log_variances);
  for (Index i = 0; i < residuals.size(); ++i) {
    residuals[i] *= factors[std::min(i, factors.size() - 1)];
  }
  return to_std(rows.to_all_rows(residuals));
}

Result fit_models(const Problem& problem, const Predictors* separate, const Options& options,
                  const Control& control) {
  check(options, separate != nullptr);
  Workspace work(problem, control);
  const Design& design = *work.design;
  // A prior on the covariates' coefficients keeps them from being integrated out.
  const bool pooled = options.variance_model == VarianceModel::constant &&
                      !(options.coef_prior && design.covariate_rank() > 0);
  const Vector tied =
      options.variance_model == VarianceModel::constant ? Vector() : tied_shares(problem);
  const std::unique_ptr<MeanData> data =
      pooled ? MeanData::pooled(work)
             : MeanData::by_rows(
                   work, error_floors(tied.size() > 0 ? tied : Vector::Zero(design.n_rows())));
  const std::unique_ptr<Design> own = variance_design(problem, separate, options, work.runtime);
  const Side mean = Side::mean(design, data->n_fixed(), options);
  const Side variance = Side::variance(
      own ? *own : design, design.y_scale(), options,
      separate == nullptr ? InvalidInput::Matrix::x : InvalidInput::Matrix::variance_predictors);
  Models models(*data, mean, variance, options, work.runtime);
  const State state = options.search == Search::none ? fit_given(models, mean, variance, options)
                                                     : search(models, options, work.runtime);

  work.runtime.report("scoring the columns", 0);
  const Step& last = *state.step;
  const Normal beta = with_all_fixed(state.fit, data->n_fixed(), design);
  Result result;
  static_cast<Part&>(result) = mean.part(last.mean, beta, models.mean_scores(state));
  result.variance = variance.part(last.variance, state.fit.alpha, models.variance_scores(state));
  result.slab_variance = state.fit.slab_variance;
  result.variance.slab_variance = state.fit.variance_slab_variance;
  result.noise_sd = design.y_scale() * std::exp(0.5 * state.fit.alpha.mean[0]);
  const VarianceTerms terms = models.variance_terms(last.variance);
  if (design.has_rows()) {
    result.standardized_residuals = standardised_residuals(design.rows("residuals"), last.mean,
                                                           beta, terms.z * state.fit.alpha.mean);
  }

  const double log_jacobian = -terms.n * std::log(design.y_scale());
  for (const double bound : state.fit.bounds) {
    result.bound_trace.push_back(bound + log_jacobian);
  }
  std::vector<const Step*> steps;
  for (const Step* step = &last; step->before; step = step->before.get()) {
    steps.push_back(step);
  }
  std::ranges::reverse(steps);
  for (const Step* step : steps) {
    result.moves.column.push_back(step->column);
    result.moves.in_variance.push_back(step->move.in_variance ? 1 : 0);
    result.moves.added.push_back(step->move.adds ? 1 : 0);
    result.moves.objective.push_back(step->objective + log_jacobian);
  }
  add_path(steps, mean, &Step::mean, &Step::beta, result);
  add_path(steps, variance, &Step::variance, &Step::alpha, result.variance);

  result.converged = state.fit.converged;
  if (options.search != Search::none && models.work().reached()) {
    result.selection.warnings.push_back(models.work().warning());
  }
  add_warnings(options, mean, state.fit, tied, result);
  return result;
}

}  // namespace

Result fit(const Problem& problem, const Options& options, const Control& control) {
  return fit_models(problem, nullptr, options, control);
}

Result fit(const Problem& problem, const Predictors& variance_predictors, const Options& options,
           const Control& control) {
  return fit_models(problem, &variance_predictors, options, control);
}

}  // namespace slabwise::heteroscedastic
