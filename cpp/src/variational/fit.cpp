#include <algorithm>
#include <cmath>

#include "core/require.hpp"
#include "models/workspace.hpp"
#include "slabwise/variational.hpp"
#include "variational/search.hpp"

namespace slabwise::variational {
namespace {

void add_uncertainty(const Ascent& ascent, const Approximation& fit, Result& result) {
  const Design& design = ascent.design();
  Vector units(design.n_columns());
  for (Index j = 0; j < units.size(); ++j) {
    units[j] = design.unit(j) / ascent.response_scale();
  }
  const Vector live_units = units(fit.live);
  const Matrix covariance = live_units.asDiagonal() *
                            masked_covariance(fit.w, fit.mean, fit.covariance) *
                            live_units.asDiagonal();
  Vector slab_sd = Vector::Constant(units.size(), std::sqrt(fit.slab));
  slab_sd(fit.live) = fit.covariance.diagonal().cwiseSqrt();

  result.coef_sd = to_std(ascent.spread(fit, covariance.diagonal().cwiseSqrt()));
  result.slab_mean = to_std(ascent.spread(fit, fit.mean.cwiseProduct(live_units)));
  result.slab_sd = to_std(slab_sd.cwiseProduct(units));
  result.adjustment = design.adjustment(fit.live);
  result.covariance = to_table(covariance);

  // Algorithm 3's Laplace noise has the variance 2 sigma^2.
  const double factor = ascent.options().noise == Noise::laplace ? 2 : 1;
  result.noise_sd = std::sqrt(factor * fit.shape / (fit.tau * (fit.shape - 1))) * design.y_scale() /
                    ascent.response_scale();
}

}  // namespace

Result fit(const Problem& problem, const Options& options, const Control& control) {
  Workspace workspace(problem, control);
  const Ascent ascent(workspace.gram, options);
  const Approximation best = search(ascent);

  Result result;
  result.selection = ascent.selection(best);
  add_uncertainty(ascent, best, result);
  if (options.noise == Noise::laplace) {
    result.row_weights =
        to_std(ascent.design().rows("Laplace noise").to_all_rows(best.row_weights));
  }
  result.bound_trace = best.trace;
  result.log_prior_odds = best.log_odds;
  result.slab_variance = best.slab;
  result.noise_precision = best.tau;
  result.converged = best.converged;
  if (best.cut_short) {
    result.selection.warnings.push_back(ascent.work_limit().warning());
  } else if (!best.converged) {
    result.selection.warnings.push_back(join("the bound was still moving after ",
                                             options.max_iterations,
                                             " iterations; raise max_iterations or tolerance"));
  }
  const auto size = std::ssize(best.selected());
  if (options.search == Search::lookahead && size < ascent.n_candidates() &&
      size >= static_cast<Index>(ascent.design().n() / 2)) {
    result.selection.warnings.push_back(
        join("the search stops at ", size, " columns, half the rows, so effects may be missing"));
  }
  return result;
}

Path path(const Problem& problem, const Options& options, std::span<const double> log_prior_odds,
          const Control& control) {
  require(!log_prior_odds.empty(), "log_prior_odds is empty");
  for (const double value : log_prior_odds) {
    require(std::abs(value) <= 1e100, "log_prior_odds must be finite, got ", value);
  }
  Workspace workspace(problem, control);
  const Ascent ascent(workspace.gram, options);
  const Index steps = std::ssize(log_prior_odds);
  const Index p = workspace.design->n_columns();

  Path result;
  result.bound.resize(steps);
  result.scores = {.rows = steps, .columns = p, .values = std::vector<double>(steps * p)};
  result.coef = result.scores;
  workspace.runtime.parallel_for(steps, [&](Index step) {
    workspace.runtime.report("following the path", step, steps);
    const Approximation fit = ascent.run(log_prior_odds[step]);
    const Selection selection = ascent.selection(fit);
    result.bound[step] = fit.bound();
    std::ranges::copy(selection.scores, &result.scores.values[step * p]);
    std::ranges::copy(selection.coef, &result.coef.values[step * p]);
  });
  return result;
}

}  // namespace slabwise::variational
