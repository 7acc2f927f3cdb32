#include <cmath>
#include <vector>

#include "core/mixing.hpp"
#include "core/require.hpp"
#include "models/workspace.hpp"
#include "rescaled/noise.hpp"
#include "rescaled/rules.hpp"
#include "rescaled/sample.hpp"

namespace slabwise::rescaled {
namespace {

void check(const Options& options, const Design& design) {
  check_rule(options);
  const double relative = options.noise_sd.value_or(design.y_scale()) / design.y_scale();
  require(relative >= 1e-8 && relative <= 1e8,
          "noise_sd must be positive, and within a factor of 1e8 of the standard deviation of y (",
          design.y_scale(), "), got ", options.noise_sd.value_or(0));
  require(options.spike_ratio >= 1e-12 && options.spike_ratio < 1,
          "spike_ratio must be positive and below 1, got ", options.spike_ratio);
  require_pair_above(options.slab_variance_prior, 0, "slab_variance_prior");
  require_at_least(1, options.block_size, "block_size");
  require_chain_count(options.n_chains);
  require_at_least(0, options.n_warmup.value_or(0), "n_warmup");
  require(options.n_draws >= 10 && options.n_draws <= 10'000'000,
          "n_draws must lie between 10 and 10,000,000, got ", options.n_draws);
}

Selection select(const WorkingColumns& data, const Options& options, const Vector& z,
                 const NestedFits& fits) {
  const Index count = selected_count(options, fits.scores, fits.nested_z);
  Vector selected = Vector::Zero(data.design().n_columns());
  Vector coef = selected;
  for (Index m = 0; m < count; ++m) {
    const Index j = fits.columns[m];
    selected[j] = 1;
    for (Index i = m; i < count; ++i) {
      coef[j] += fits.nested_z[i] * fits.coef_steps.values[(i * fits.coef_steps.columns) + m];
    }
    coef[j] /= data.design().unit(j);
  }
  return data.selection(selected(data.columns()), z.cwiseAbs(), coef(data.columns()));
}

}  // namespace

Result fit(const Problem& problem, const Options& options, const Control& control) {
  Workspace workspace(problem, control);
  const Design& design = *workspace.design;
  check(options, design);
  WorkingColumns data(design, workspace.runtime, 1);
  const bool fits_ols = static_cast<double>(data.size()) <= data.n() - 2;
  require(fits_ols || !uses_ols(options.rule),
          "this rule ranks by least squares, which needs at least ", data.size() + 2, " rows for ",
          data.size(), " columns");
  Scout scout(data, workspace.gram);
  // The other rules test least-squares fits, in which every column that passes a screen does well.
  scout.screen(options.screen_size, !fits_ols && options.rule == Rule::zcut);
  const bool has_ols = fits_ols && data.n_screened_out() == 0;
  require(has_ols || !uses_ols(options.rule),
          "this rule ranks by least squares on all columns; leave screen_size out");

  // Every step takes this, and does without it if the data are wide.
  const char* remedy =
      design.has_rows() ? "use fewer columns" : "fit from the rows, or use fewer columns";
  const Matrix xtx = data.is_wide() ? Matrix() : data.gram(remedy);
  const Start start = first_fit(data, xtx, options, scout);
  const double noise_sd = start.noise_sd;
  Result result;
  result.noise_sd = noise_sd * design.y_scale();
  const Vector z = sample(data, xtx, options, start, result);
  result.z = to_std(data.spread(z));
  result.posterior_mean = to_std(data.in_callers_units(z * (noise_sd / std::sqrt(data.n()))));

  workspace.runtime.report("ranking the columns", 0);
  std::vector<Vector> rankings{z};
  if (has_ols) {
    rankings.push_back(ols_z(data, xtx, noise_sd));
    result.ols_z = to_std(data.spread(rankings.back()));
  }
  workspace.runtime.parallel_for(std::ssize(rankings), [&](Index i) {
    (i == 0 ? result.by_posterior : result.by_ols) = nested_fits(data, xtx, rankings[i], noise_sd);
  });
  result.selection =
      select(data, options, z, uses_ols(options.rule) ? result.by_ols : result.by_posterior);
  result.n_screened_out = data.n_screened_out();
  scout.add_warning(result.selection);
  if (!result.diagnostics.converged) {
    result.selection.warnings.push_back(unsettled_warning(
        result.diagnostics, "raise n_draws and n_warmup, or try another sampler"));
  }
  return result;
}

}  // namespace slabwise::rescaled
