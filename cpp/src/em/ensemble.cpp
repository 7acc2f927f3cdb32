// Algorithm 2 over the spike variances.
#include <algorithm>
#include <cmath>
#include <utility>

#include "ascent/scout.hpp"
#include "core/dense.hpp"
#include "core/random.hpp"
#include "core/require.hpp"
#include "em/column_sampler.hpp"
#include "em/iteration.hpp"
#include "em/tuning.hpp"
#include "models/workspace.hpp"

namespace slabwise::em {
namespace {

// Replicates are run this many at a time, then summed in order.
constexpr Index wave = 128;
// A fold only has to rank the spike variances.
constexpr Index most_replicates_a_fold = 30;
// Working data with up to this many values are gathered once, not by each replicate.
constexpr Index most_gathered_values = 4'000'000;

void check_ensemble(const EnsembleOptions& options) {
  require_at_least(1, options.n_replicates, "n_replicates");
  require_at_least(1, options.replicate_size.value_or(1), "replicate_size");
  const double power = options.weight_power.value_or(1);
  require(power >= 0 && power <= 100, "weight_power must lie between 0 and 100, got ", power);
  require(options.min_frequency >= 0 && options.min_frequency < 1,
          "min_frequency must be at least 0 and below 1, got ", options.min_frequency);
}

class Ensemble {
 public:
  /// `start` holds 1 or 0 for each position. Without it, replicates start from the empty model.
  Ensemble(const WorkingData& data, const EnsembleOptions& options, const TrainingRows& training,
           Vector start = {})
      : sampler(data, options, training),
        times_sampled(Vector::Zero(data.size())),
        unsettled(data.spikes().size()),
        data_(data),
        options_(options),
        training_(training),
        start_(std::move(start)),
        y_(data.y()) {
    require_affordable_square(sampler.size(), "columns in a replicate", "lower replicate_size");
    if (y_.size() * data.size() <= most_gathered_values) {
      gathered_ = data.gather(0, data.size());
    }
  }

  std::vector<Estimate> run(Index n_replicates) {
    const Vector zero = Vector::Zero(data_.size());
    std::vector<Estimate> estimates(data_.spikes().size(),
                                    {.selected = {}, .scores = zero, .mean = zero, .coef = {}});
    for (Index first = 0; first < n_replicates && data_.size() > 0; first += wave) {
      std::vector<Replicate> replicates(std::min(wave, n_replicates - first));
      data_.runtime().parallel_for(std::ssize(replicates), [&](Index r) {
        data_.runtime().report("fitting replicates", first + r, n_replicates);
        replicates[r] = fit_replicate(first + r);
      });
      for (const Replicate& replicate : replicates) {
        add(replicate, estimates);
      }
    }
    for (Estimate& estimate : estimates) {
      estimate.scores.array() /= times_sampled.array().max(1.0);
      estimate.mean.array() /= times_sampled.array().max(1.0);
      estimate.coef = estimate.mean.cwiseProduct(estimate.scores);
      estimate.selected = (estimate.scores.array() > options_.min_frequency).cast<double>();
    }
    return estimates;
  }

  ColumnSampler sampler;
  Vector times_sampled;
  /// For each spike variance, the replicates that did not settle.
  std::vector<Index> unsettled;

 private:
  struct Replicate {
    Columns positions;
    std::vector<Run> runs;
  };

  [[nodiscard]] Replicate fit_replicate(Index number) const {
    Runtime& runtime = data_.runtime();
    Random random(runtime.seed(), (training_.fold << 32) + number);
    Replicate replicate{.positions = sampler.draw(random), .runs = {}};

    // Dirichlet weights, times the number of rows so that they have mean 1.
    Vector roots = Vector::NullaryExpr(y_.size(), [&] { return random.exponential(); });
    roots = training_.masked(roots);
    const auto used = static_cast<double>((roots.array() > 0).count());
    roots = (roots * (used / roots.sum())).cwiseSqrt();

    const Index size = sampler.size();
    Matrix weighted(y_.size(), size + 1);
    for (Index i = 0; i < size; ++i) {
      const Index position = replicate.positions[i];
      if (gathered_.size() > 0) {
        weighted.col(i) = gathered_.col(position).cwiseProduct(roots);
      } else {
        runtime.poll();
        weighted.col(i) = data_.column(position).cwiseProduct(roots);
      }
    }
    weighted.col(size) = y_.cwiseProduct(roots);
    Matrix products = Matrix::Zero(size + 1, size + 1);
    add_own_product(weighted, products, runtime);

    GramEquations equations(products, training_.n, runtime);
    RunSettings settings;
    settings.inclusion_rate = first_inclusion_rate(training_.n, data_.n_candidates());
    settings.n_screened_out = data_.n_screened_out();
    if (start_.size() > 0) {
      settings.start_from(start_(replicate.positions), options_);
    }
    for (const double spike : data_.spikes()) {
      settings.spike = spike;
      replicate.runs.push_back(run_em(equations, options_, settings, runtime));
    }
    return replicate;
  }

  void add(const Replicate& replicate, std::vector<Estimate>& estimates) {
    for (const Index position : replicate.positions) {
      times_sampled[position] += 1;
    }
    for (Index s = 0; s < std::ssize(estimates); ++s) {
      const Run& run = replicate.runs[s];
      unsettled[s] += run.ending == Ending::settled ? 0 : 1;
      for (Index i = 0; i < std::ssize(replicate.positions); ++i) {
        estimates[s].scores[replicate.positions[i]] += run.included[i];
        estimates[s].mean[replicate.positions[i]] += run.mean[i];
      }
    }
  }

  const WorkingData& data_;
  const EnsembleOptions& options_;
  TrainingRows training_;
  Vector start_;
  Vector y_;
  Matrix gathered_;
};

/// The frequencies shrink each coefficient on its own, which ruins a fit in which large ones
/// cancel. So the selected columns are fitted by least squares to what the others leave of y.
void refit_selected(const WorkingData& data, Estimate& estimate) {
  const Columns columns = data.columns_where(estimate.selected);
  if (columns.empty() || std::ssize(columns) > static_cast<Index>(data.n() / 2)) {
    return;
  }
  // On the design's scale.
  const Vector units = data.x_scale() / data.y_scale();
  const Vector others = (1 - estimate.selected.array()) * estimate.coef.array() * units.array();
  Vector all = data.spread(others);
  const Columns nonzero = data.columns_where(others.cwiseAbs());
  const Vector left = data.rows().y() - data.rows().times(nonzero, all(nonzero));
  Vector coef(std::ssize(columns));
  for (Index i = 0; i < coef.size(); ++i) {
    coef[i] = data.rows().column(columns[i]).dot(left);
  }
  ActiveCholesky cholesky;
  cholesky.reset(data.design().block(columns, data.runtime()), least_squares_ridge * data.n());
  cholesky.solve(coef);
  all(columns) = coef;
  estimate.coef = all(data.columns()).cwiseQuotient(units);
}

}  // namespace

EnsembleResult fit(const Problem& problem, const EnsembleOptions& options, const Control& control) {
  check_ensemble(options);
  Workspace workspace(problem, control);
  static_cast<void>(workspace.design->rows("the ensemble"));
  WorkingData data(*workspace.design, options, workspace.runtime);
  Scout scout(data, workspace.gram);
  scout.screen(options.screen_size, data.prices_search());
  Refits refits(data);
  Ensemble first(data, options, data.all_rows());
  std::vector<Estimate> estimates = first.run(options.n_replicates);
  std::optional<Ensemble> second;
  // A second start can win only by a better model, so it is tried only if it is one itself.
  if (data.prices_search() && refits.criterion(scout.included()) < refits.least(estimates)) {
    std::vector<Estimate> rivals =
        second.emplace(data, options, data.all_rows(), scout.included()).run(options.n_replicates);
    if (refits.least(rivals) < refits.least(estimates)) {
      estimates = std::move(rivals);
    } else {
      second.reset();
    }
  }
  const Ensemble& ensemble = second ? *second : first;
  if (data.prices_search()) {
    data.runtime().parallel_for(std::ssize(estimates),
                                [&](Index s) { refit_selected(data, estimates[s]); });
  }

  EnsembleResult result;
  const Index best = choose_spike(
      data, refits, estimates,
      [&](const TrainingRows& rows) {
        return Ensemble(data, options, rows)
            .run(std::min(options.n_replicates, most_replicates_a_fold));
      },
      result);
  scout.add_warning(result.selection);
  const Vector times = data.spread(ensemble.times_sampled);
  for (const double count : times) {
    result.times_sampled.push_back(static_cast<Index>(count));
  }
  result.n_replicates = options.n_replicates;
  result.replicate_size = ensemble.sampler.size();
  result.weight_power = ensemble.sampler.power();
  if (10 * ensemble.unsettled[best] > options.n_replicates) {
    result.selection.warnings.push_back(
        join(ensemble.unsettled[best], " of ", options.n_replicates,
             " replicates fell into the full model or ran out of iterations; try another "
             "spike_variance, or raise max_iterations"));
  }
  return result;
}

}  // namespace slabwise::em
