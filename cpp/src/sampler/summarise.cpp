#include <algorithm>
#include <cmath>
#include <utility>

#include "core/mixing.hpp"
#include "core/require.hpp"
#include "core/scalar.hpp"
#include "sampler/correlations.hpp"
#include "sampler/posterior.hpp"
#include "sampler/signals.hpp"

namespace slabwise::sampler {
namespace {

using posterior::Result;

constexpr Index most_top_models = 20;

/// Each unit's mean is precise by itself, but their errors are unrelated. Where large effects
/// cancel, that ruins the fitted values, which the draws have right. So the means move towards that
/// of the draws, until the two fits are within one standard deviation of the noise in all rows
/// together.
void keep_near_draws(const Target& target, const Duplicates& duplicates, const Draws& draws,
                     Vector& coef) {
  Vector drawn = Vector::Zero(coef.size());
  for (Index i = 0; i < std::ssize(draws.coef); ++i) {
    drawn[draws.indices[i]] += draws.coef[i] / static_cast<double>(draws.noise_sd.size());
  }
  duplicates.average(drawn, /*with_signs=*/true);
  Columns units = target.prior.candidates();
  const Design& design = target.correlations.design();
  const double noise_sd = typical_noise_sd(draws);
  // Alone, such a gap would give a distance of a tenth.
  const double least_gap = noise_sd / (10 * std::sqrt(design.n()));
  std::erase_if(units, [&](Index j) { return std::abs(coef[j] - drawn[j]) < least_gap; });
  const Vector gaps = coef(units) - drawn(units);
  const double squares = design.has_rows()
                             ? design.rows("").times(units, gaps).squaredNorm()
                             : gaps.dot(design.block(units, target.runtime()).lazyProduct(gaps));
  const double distance = std::sqrt(std::abs(squares)) / noise_sd;
  if (distance > 1) {
    coef = drawn + ((coef - drawn) / distance);
  }
}

void add_coefficients(const Target& target, const Duplicates& duplicates, Posterior& found,
                      Result& result) {
  const Design& design = target.design;
  const Vector& pips = found.pips;
  Vector coef = Vector::Zero(pips.size());
  result.coef_sd.resize(pips.size());
  for (const Index j : target.prior.candidates()) {
    // Given that the unit is in the model; the noise in its PIP cancels from these.
    const double mean = found.expected(j, effect);
    coef[j] = pips[j] * mean;
    result.coef_sd[j] =
        design.unit(j) *
        std::sqrt(pips[j] * (found.effect_variance(j) + ((1 - pips[j]) * mean * mean)));
  }
  if (found.resolution > 0) {
    keep_near_draws(target, duplicates, found.record.draws, coef);
  }
  result.background = std::move(found.background);
  if (result.background) {
    for (const Index j : target.prior.candidates()) {
      coef[j] += result.background->coef[j] / design.unit(j);
      result.coef_sd[j] = std::hypot(result.coef_sd[j], result.background->coef_sd[j]);
    }
  }
  result.selection = design.selection(pips, coef);
}

void add_draws(const Design& design, Draws draws, Result& result) {
  std::vector<bool> drawn(design.n_columns());
  for (Index i = 0; i < std::ssize(draws.coef); ++i) {
    draws.coef[i] *= design.unit(draws.indices[i]);
    drawn[draws.indices[i]] = true;
  }
  result.noise_sd = design.y_scale() * typical_noise_sd(draws);
  for (double& sd : draws.noise_sd) {
    sd *= design.y_scale();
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

void add_models(const Target& target, Posterior& found, Result& result) {
  std::vector<WeightedModel>& models = found.models;
  for (const WeightedModel& model : models) {
    result.size_probabilities.resize(
        std::max(result.size_probabilities.size(), model.units.size() + 1));
    result.size_probabilities[model.units.size()] += model.weight;
  }
  const auto top = models.begin() + std::min(most_top_models, std::ssize(models));
  std::ranges::partial_sort(models, top, std::greater(), &WeightedModel::log_posterior);
  // The mass is an estimate, and so are the models' parts of it.
  double log_listed = ruled_out;
  for (auto model = models.begin(); model != top; ++model) {
    log_listed = log_add(log_listed, model->log_posterior);
  }
  const double log_total = std::max(log_add(0, found.log_mass), log_listed);
  for (auto model = models.begin(); model != top; ++model) {
    result.top_models.push_back(
        {.indices = model->units, .probability = std::exp(model->log_posterior - log_total)});
  }
  if (!target.prior.candidates().empty()) {
    result.log_bayes_factor = found.log_mass - target.prior.log_prior_of_any(target.runtime());
    result.log_bayes_factor_error = found.log_mass_error;
  }
}

posterior::Prior prior_of(const Target& target) {
  const Slabs& slabs = target.likelihood.slabs();
  posterior::Prior prior;
  prior.n_candidates = std::ssize(target.prior.candidates());
  prior.inclusion_shape = target.prior.shape();
  prior.max_size = target.prior.max_size();
  if (!target.options.prior_weights.empty()) {
    prior.weights = to_std(target.prior.weights());
  }
  prior.slab = slabs.weights.size() == 1 ? posterior::Slab::shared : target.options.slab;
  for (Index slab = slabs.weights.size() - 1; slab > 0; --slab) {
    prior.slab_variances.push_back(slabs.variances[slab]);
    prior.slab_weights.push_back(slabs.weights[slab]);
  }
  for (Index width = 0; width < slabs.n_widths; ++width) {
    prior.slab_variances.push_back(slabs.widths[width]);
    prior.slab_weights.push_back(slabs.weights[0] * slabs.width_weights[width]);
  }
  return prior;
}

void add_warnings(const SizePrior& prior, Result& result) {
  const Diagnostics& diagnostics = result.diagnostics;
  if (!diagnostics.converged) {
    result.selection.warnings.push_back(unsettled_warning(diagnostics, "raise max_sweeps"));
  }
  if (prior.max_size() < std::ssize(prior.candidates()) &&
      std::ssize(result.size_probabilities) > prior.max_size() &&
      result.size_probabilities.back() > 0.01) {
    result.selection.warnings.push_back(join("the model reached max_size (", prior.max_size(),
                                             "), so effects may be missing; raise max_size"));
  }
}

}  // namespace

double typical_noise_sd(const Draws& draws) {
  double squares = 0;
  for (const double sd : draws.noise_sd) {
    squares += sd * sd;
  }
  return std::sqrt(squares / static_cast<double>(draws.noise_sd.size()));
}

Result summarise(const Target& target, Posterior found) {
  const Duplicates duplicates(target);
  duplicates.average(found.pips);
  duplicates.average(found.moments.col(chance));
  duplicates.average(found.moments.col(effect), /*with_signs=*/true);
  duplicates.average(found.moments.col(squared_effect));
  found.pips = found.pips.cwiseMin(1.0);

  Result result;
  add_signals(target, duplicates, found, result);
  add_coefficients(target, duplicates, found, result);
  add_draws(target.design, std::move(found.record.draws), result);
  for (const posterior::CredibleSet& set : result.credible_sets) {
    result.selection.support[set.indices.front()] = 1;
  }
  add_models(target, found, result);
  result.prior = prior_of(target);
  result.pip_error = to_std(found.pip_error);
  result.diagnostics = std::move(found.diagnostics);
  result.reached_bound = found.reached_bound;
  add_warnings(target.prior, result);
  return result;
}

}  // namespace slabwise::sampler
