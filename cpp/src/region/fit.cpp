#include <algorithm>
#include <cmath>
#include <limits>

#include "ascent/scout.hpp"
#include "core/dense.hpp"
#include "core/require.hpp"
#include "models/least_squares.hpp"
#include "models/workspace.hpp"
#include "region/averaging.hpp"
#include "region/paths.hpp"

namespace slabwise::region {
namespace {

// With more columns than rows, each step is a pass over X.
constexpr Index longest_default_path = 500;

void check(const Options& options, const Design& design) {
  require_rows_for_variances(design.n());
  require(!options.credible_level || !options.size, "give credible_level or size, not both");
  const double level = options.credible_level.value_or(0.5);
  require_proportion(level, "credible_level");
  const Index size = options.size.value_or(0);
  require_at_least(0, size, "size");
  require(options.max_size.value_or(size + 1) >= std::max<Index>(size, 1),
          "max_size must be at least 1 and at least size, got ", options.max_size.value_or(0));
  const double precision = options.prior_precision.value_or(0);
  require(precision == 0 || (precision >= 1e-60 && precision <= 1e60),
          "prior_precision must be 0, or positive (from 1e-60 to 1e60), got ", precision);
  require_pair_above(options.precision_prior, 0, "precision_prior");
  require_pair_above(options.noise_prior, 0, "noise_prior");
  if (options.background == Background::on) {
    static_cast<void>(design.rows("a background"));
  }
}

/// Only the extended BIC allows for the screen's search. The other settings ask about the posterior
/// or the path of all columns.
bool screens_by_default(const Options& options) {
  return options.criterion == Criterion::ebic && !options.credible_level && !options.size &&
         !options.max_size && !options.prior_precision;
}

Index path_length(const WorkingColumns& data, const Options& options) {
  const Index size = options.size.value_or(0);
  require(size <= data.size(), "size is ", size, ", but only ", data.size(),
          data.n_screened_out() > 0 ? " columns pass the screen"
                                    : " columns vary and differ from one another");
  const Index usual = std::min(static_cast<Index>(data.n() / 2), longest_default_path);
  const Index length = std::min(options.max_size.value_or(std::max(usual, size)), data.size());
  require_affordable_square(length, "columns on the path", "lower max_size");
  return length;
}

/// Each position's place in the order of first entry, or -1.
Columns places_by_entry(const WorkingColumns& data, const std::vector<Step>& steps, Path& path) {
  Columns places(data.size(), -1);
  for (const Step& step : steps) {
    for (const Index position : step.support) {
      if (places[position] < 0) {
        places[position] = std::ssize(path.ranking);
        path.ranking.push_back(data.columns()[position]);
      }
    }
  }
  return places;
}

/// The criterion of the least-squares refit at each step. A step adds a column at the end of the
/// support, takes one out, or both, so one factor follows them all.
std::vector<double> criteria(const WorkingColumns& data, const Options& options,
                             const std::vector<Step>& steps, const Columns& places,
                             const Columns& ranking) {
  const double n = data.n();
  const auto chosen_from =
      options.criterion == Criterion::ebic ? std::optional(data.n_candidates()) : std::nullopt;
  const Matrix gram = data.design().block(ranking, data.runtime());
  const Vector xty = data.design().xty()(ranking);
  ActiveCholesky cholesky;
  cholesky.reset(least_squares_ridge * n);
  Columns held;
  std::vector<double> values;
  for (const Step& step : steps) {
    data.runtime().poll();
    values.push_back(information(n, std::ssize(step.support), chosen_from, [&] {
      for (Index i = 0; i < std::ssize(step.support); ++i) {
        const Index place = places[step.support[i]];
        while (i < std::ssize(held) && held[i] != place) {
          cholesky.remove(i);
          held.erase(held.begin() + i);
        }
        if (i == std::ssize(held)) {
          cholesky.add(Vector(gram.col(place)(held)), gram(place, place));
          held.push_back(place);
        }
      }
      for (; held.size() > step.support.size(); held.pop_back()) {
        cholesky.remove(std::ssize(held) - 1);
      }
      return least_squares(cholesky, xty(held), n).rss;
    }));
  }
  return values;
}

Path describe(const WorkingColumns& data, const Options& options, const std::vector<Step>& steps) {
  Path path;
  const Columns places = places_by_entry(data, steps, path);
  const Vector units = data.in_callers_units(Vector::Ones(data.size()));
  Matrix coef = Matrix::Zero(std::ssize(steps), std::ssize(path.ranking));
  for (Index s = 0; s < coef.rows(); ++s) {
    const Step& step = steps[s];
    path.penalty.push_back(step.penalty);
    path.credible_level.push_back(step.credible_level);
    path.size.push_back(std::ssize(step.support));
    for (Index i = 0; i < step.coef.size(); ++i) {
      coef(s, places[step.support[i]]) = step.coef[i] * units[data.columns()[step.support[i]]];
    }
  }
  path.coef = to_table(coef);
  path.criterion = criteria(data, options, steps, places, path.ranking);
  return path;
}

/// The number of steps if none meets the options.
Index choose_step(const Path& path, const Options& options) {
  if (options.credible_level) {
    const double most = *options.credible_level;
    return std::ranges::find_if(path.credible_level, [&](double level) { return level <= most; }) -
           path.credible_level.begin();
  }
  if (options.size) {
    return std::ranges::find(path.size, *options.size) - path.size.begin();
  }
  return std::ranges::min_element(path.criterion) - path.criterion.begin();
}

Steps follow(const WorkingColumns& data, const Options& options, Result& result) {
  const Index length = path_length(data, options);
  if (data.size() == 0) {
    result.posterior_mean = to_std(data.spread({}));
    return {.steps = {Step()}, .scores = {}};
  }
  RidgePosterior posterior(data, options);
  result.posterior_mean = to_std(data.in_callers_units(posterior.mean()));
  if (options.shape == Shape::joint) {
    return joint_path(posterior, length, data.runtime());
  }
  const Vector sd = posterior.sd();
  result.posterior_sd = to_std(data.in_callers_units(sd));
  return marginal_path(posterior, sd, length);
}

/// `all` is `data` before the screen.
std::optional<Average> with_background(const WorkingColumns& all, const WorkingColumns& data,
                                       const Options& options, Columns support) {
  for (Index& position : support) {
    position = data.columns()[position];
  }
  if (options.background == Background::on && all.size() > 0) {
    return average(all, support);
  }
  const bool looks = options.background == Background::automatic && screens_by_default(options) &&
                     data.n_screened_out() > 0 && all.is_wide();
  return looks ? average_if_favoured(all, support) : std::nullopt;
}

}  // namespace

Result fit(const Problem& problem, const Options& options, const Control& control) {
  Workspace workspace(problem, control);
  const Design& design = *workspace.design;
  check(options, design);
  WorkingColumns data(design, workspace.runtime,
                      options.standardize ? std::optional(1.0) : std::nullopt);
  const WorkingColumns all = data;
  Scout scout(data, workspace.gram);
  scout.screen(options.screen_size, screens_by_default(options));
  Result result;
  result.n_screened_out = data.n_screened_out();
  const auto [steps, scores, cycled] = follow(data, options, result);
  result.path = describe(data, options, steps);
  const Index wanted = choose_step(result.path, options);
  result.step = std::min(wanted, std::ssize(steps) - 1);

  Vector selected = Vector::Zero(data.size());
  selected(steps[result.step].support).setOnes();
  const Columns columns = data.columns_where(selected);
  const LeastSquares refit = least_squares(design, columns, workspace.runtime);
  Vector coef = Vector::Zero(design.n_columns());
  coef(columns) = refit.coef;
  coef = Vector(coef(all.columns())).cwiseQuotient(all.x_scale()) * all.y_scale();
  if (const auto averaged = with_background(all, data, options, steps[result.step].support)) {
    coef = averaged->coef;
    result.background_probability = averaged->background_probability;
  }
  result.selection =
      all.selection(data.spread(selected)(all.columns()), data.spread(scores)(all.columns()), coef);
  result.noise_sd = noise_sd(design, refit);
  scout.add_warning(result.selection);
  if (cycled) {
    result.selection.warnings.push_back(
        join("the path was stopped after ", steps.size(),
             " steps, as columns kept entering and leaving; remove near-duplicate columns"));
  }
  if (wanted != result.step) {
    result.selection.warnings.push_back(
        join("the path ended at ", columns.size(),
             " columns, short of the model that was asked for; raise max_size"));
  }
  return result;
}

}  // namespace slabwise::region
