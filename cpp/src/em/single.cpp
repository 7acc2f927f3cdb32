// Algorithm 1 over the spike variances.
#include <algorithm>
#include <utility>

#include "ascent/scout.hpp"
#include "core/require.hpp"
#include "em/iteration.hpp"
#include "em/tuning.hpp"
#include "models/workspace.hpp"

namespace slabwise::em {
namespace {

Vector starting_model(const WorkingData& data, const std::vector<double>& start) {
  require_for_each_column(start, data.design().n_columns(), "start", "be 0 or 1",
                          [](double value) { return value == 0 || value == 1; });
  Vector model(start.empty() ? 0 : data.size());
  for (Index i = 0; i < model.size(); ++i) {
    model[i] = start[data.columns()[i]];
  }
  return model;
}

std::vector<Run> run_each_spike(const WorkingData& data, Equations& equations,
                                RunSettings settings) {
  std::vector<Run> runs;
  for (const double spike : data.spikes()) {
    data.runtime().report("trying spike variances", std::ssize(runs), std::ssize(data.spikes()));
    settings.spike = spike;
    runs.push_back(run_em(equations, data.options(), settings, data.runtime()));
  }
  return runs;
}

std::vector<Estimate> as_estimates(const std::vector<Run>& runs) {
  std::vector<Estimate> estimates;
  estimates.reserve(runs.size());
  for (const Run& run : runs) {
    estimates.push_back({.selected = run.included,
                         .scores = run.scores,
                         .mean = run.mean,
                         .coef = run.mean.cwiseProduct(run.included)});
  }
  return estimates;
}

/// The runs from the paper's start, unless those from `second_start` reach a better model.
std::vector<Run> best_runs(const WorkingData& data, const Options& options,
                           const TrainingRows& training, const Vector& second_start,
                           Refits& refits) {
  RunSettings settings{.inclusion_rate = first_inclusion_rate(training.n, data.n_candidates()),
                       .start = starting_model(data, options.start),
                       .n_screened_out = data.n_screened_out(),
                       .woodbury = options.woodbury};
  data.runtime().report("forming the equations", 0);
  const std::unique_ptr<Equations> equations = Equations::create(data, training);
  std::vector<Run> runs = run_each_spike(data, *equations, settings);
  if (second_start.sum() == 0) {
    return runs;
  }
  settings.start_from(second_start, options);
  std::vector<Run> rivals = run_each_spike(data, *equations, settings);
  const bool better = refits.least(as_estimates(rivals)) < refits.least(as_estimates(runs));
  return better ? std::move(rivals) : std::move(runs);
}

const char* warning_for(Ending ending) {
  switch (ending) {
    case Ending::absorbed:
      return "the EM fell into the full model, which it can never leave; only its clearly "
             "significant columns are kept. Try another spike_variance or start";
    case Ending::outgrown:
      return "the EM was stopped as its model grew past the number of rows; raise spike_variance";
    default:
      return "the model was still changing at the last iteration; raise max_iterations";
  }
}

}  // namespace

Result fit(const Problem& problem, const Options& options, const Control& control) {
  Workspace workspace(problem, control);
  WorkingData data(*workspace.design, options, workspace.runtime);
  const bool helped = data.prices_search() && options.start.empty();
  Scout scout(data, workspace.gram);
  scout.screen(options.screen_size, helped);
  Refits refits(data);
  const std::vector<Run> runs =
      best_runs(data, options, data.all_rows(), helped ? scout.included() : Vector(), refits);

  Result result;
  const auto on_fold = [&](const TrainingRows& rows) {
    return as_estimates(best_runs(data, options, rows, {}, refits));
  };
  const Run& chosen = runs[choose_spike(data, refits, as_estimates(runs), on_fold, result)];
  scout.add_warning(result.selection);
  result.log_posterior_trace = chosen.log_posterior_trace;
  if (chosen.ending != Ending::settled) {
    result.selection.warnings.emplace_back(warning_for(chosen.ending));
  }
  return result;
}

}  // namespace slabwise::em
