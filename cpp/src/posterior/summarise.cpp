#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "core/mixing.hpp"
#include "core/require.hpp"
#include "core/scalar.hpp"
#include "models/duplicates.hpp"
#include "posterior/posterior.hpp"
#include "posterior/subset.hpp"

namespace slabwise::posterior {
namespace {

constexpr Index most_top_models = 20;

/// Duplicates of one prior weight are interchangeable, so any difference between their estimates is
/// Monte Carlo error. Gives them all the average.
void share_among_duplicates(const Target& target, Moments& moments) {
  for (const auto& group : duplicate_groups(target.correlations().design(), target.runtime())) {
    std::map<double, std::vector<Duplicate>> by_weight;
    for (const Duplicate& copy : group) {
      by_weight[target.weights()[copy.column]].push_back(copy);
    }
    for (const auto& [weight, copies] : by_weight) {
      const auto count = static_cast<double>(copies.size());
      double inclusion = 0;
      double first = 0;
      double second = 0;
      for (const auto& [j, sign] : copies) {
        inclusion += moments.inclusion[j] / count;
        first += sign * moments.first[j] / count;
        second += moments.second[j] / count;
      }
      for (const auto& [j, sign] : copies) {
        moments.inclusion[j] = inclusion;
        moments.first[j] = sign * first;
        moments.second[j] = second;
      }
    }
  }
}

/// Returns its coefficients on the standardised scale. It needs `result.noise_sd`.
Vector add_background(const Target& target, const Posterior& posterior, Result& result) {
  const Design& design = target.design();
  const BackgroundLevels& levels = target.background();
  Vector coef = Vector::Zero(design.n_columns());
  if (levels.rank() == 0) {
    return coef;
  }
  const double variance = (posterior.level_probabilities * levels.variances()).sum() *
                          std::pow(result.noise_sd / design.y_scale(), 2) / design.n();
  Background& background = result.background.emplace();
  background.probability = std::max(1 - posterior.level_probabilities[0], 0.0);
  background.variance_explained = variance * static_cast<double>(target.candidates().size());
  background.coef.resize(coef.size());
  background.coef_sd.resize(coef.size());
  const Vector means = levels.to_coef(posterior.background_mean);
  for (const Index j : target.candidates()) {
    coef[j] = means[j];
    background.coef[j] = design.unit(j) * means[j];
    // The data say next to nothing about any one of these effects, so its prior variance stands.
    background.coef_sd[j] = design.unit(j) * std::sqrt(variance);
  }
  return coef;
}

void add_coefficients(const Target& target, const Posterior& posterior, const Vector& pips,
                      Result& result) {
  const Design& design = target.design();
  const Moments& moments = posterior.moments;
  Vector coef = add_background(target, posterior, result);
  result.coef_sd =
      result.background ? result.background->coef_sd : std::vector<double>(pips.size());
  for (Index j = 0; j < pips.size(); ++j) {
    if (pips[j] > 0) {
      // Given that the column is in the model; the noise in its PIP cancels from these.
      const double mean = moments.first[j] / moments.inclusion[j];
      const double variance =
          std::max((moments.second[j] / moments.inclusion[j]) - (mean * mean), 0.0);
      coef[j] += pips[j] * mean;
      result.coef_sd[j] = std::hypot(
          result.coef_sd[j],
          design.unit(j) * std::sqrt(pips[j] * (variance + ((1 - pips[j]) * mean * mean))));
    }
  }
  result.selection = design.selection(pips, coef);
}

void add_draws(const Design& design, Draws draws, Result& result) {
  for (Index i = 0; i < std::ssize(draws.coef); ++i) {
    draws.coef[i] *= design.unit(draws.indices[i]);
  }
  double squares = 0;
  for (double& sd : draws.noise_sd) {
    sd *= design.y_scale();
    squares += sd * sd;
  }
  result.noise_sd = std::sqrt(squares / static_cast<double>(draws.noise_sd.size()));
  std::vector<bool> drawn(design.n_columns());
  for (const Index j : draws.indices) {
    drawn[j] = true;
  }
  Columns columns;
  for (Index j = 0; j < design.n_columns(); ++j) {
    if (drawn[j]) {
      columns.push_back(j);
    }
  }
  result.adjustment = design.adjustment(columns);
  result.draws = std::move(draws);
}

void add_models(const Target& target, Posterior& posterior, Result& result) {
  std::vector<WeightedModel>& models = posterior.models;
  for (const WeightedModel& model : models) {
    result.size_probabilities.resize(
        std::max(result.size_probabilities.size(), model.columns.size() + 1));
    result.size_probabilities[model.columns.size()] += model.weight;
  }
  const auto top = models.begin() + std::min(most_top_models, std::ssize(models));
  std::ranges::partial_sort(models, top, std::greater(), &WeightedModel::log_posterior);
  const double log_total = log_add(0, posterior.log_mass);
  for (auto model = models.begin(); model != top; ++model) {
    result.top_models.push_back(
        {.indices = model->columns, .probability = std::exp(model->log_posterior - log_total)});
  }
  if (!target.candidates().empty()) {
    result.log_bayes_factor = posterior.log_mass - target.log_prior_of_any();
    result.log_bayes_factor_error = posterior.log_mass_error;
  }
}

void add_warnings(const Target& target, Result& result) {
  const Diagnostics& diagnostics = result.diagnostics;
  if (!diagnostics.converged) {
    result.selection.warnings.push_back(unsettled_warning(diagnostics, "raise max_sweeps"));
  }
  if (target.max_size() < std::ssize(target.candidates()) &&
      std::ssize(result.size_probabilities) > target.max_size() &&
      result.size_probabilities.back() > 0.01) {
    result.selection.warnings.push_back(join("the model reached max_size (", target.max_size(),
                                             "), so effects may be missing; raise max_size"));
  }
}

}  // namespace

Result summarise(const Target& target, Posterior posterior) {
  share_among_duplicates(target, posterior.moments);
  const Vector pips = posterior.moments.inclusion.cwiseMin(1.0);

  Result result;
  add_draws(target.design(), std::move(posterior.draws), result);
  add_coefficients(target, posterior, pips, result);
  find_sets_among_the_probable(target, posterior.models, pips, result);
  for (const CredibleSet& set : result.credible_sets) {
    result.selection.support[set.indices.front()] = 1;
  }
  add_models(target, posterior, result);
  result.pip_error = to_std(posterior.pip_error);
  result.diagnostics = std::move(posterior.diagnostics);
  result.reached_bound = posterior.reached_bound;
  add_warnings(target, result);
  return result;
}

}  // namespace slabwise::posterior
