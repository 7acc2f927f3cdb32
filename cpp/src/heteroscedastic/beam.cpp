// With many effects and few rows, no one of them stands out until most of the others are in. One
// greedy path then fills with noise columns, where some of many paths get through.
#include "heteroscedastic/beam.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "core/ties.hpp"

namespace slabwise::heteroscedastic {
namespace {

constexpr double widest_default_beam = 64;
// Each model in the beam costs passes over X at every step. By default they share this many values.
constexpr double values_a_step = 4e6;
// So that the offspring of one model cannot fill the beam.
constexpr Index offers_a_model = 6;

/// The places of up to `count` of the largest `values` that are not barred.
Columns best_places(Vector values, Index count) {
  Columns places;
  while (std::ssize(places) < count && values.maxCoeff() > barred) {
    places.push_back(first_near_maximum(values));
    values[places.back()] = barred;
  }
  return places;
}

double prior_gain(const Side& side, Columns members, Index column) {
  const double before = side.log_model_prior(members);
  members.push_back(column);
  return side.log_model_prior(members) - before;
}

}  // namespace

std::vector<Addition> Models::additions(const State& state, Index count) {
  const Step& step = *state.step;
  Vector gains = mean_entry_gains(state);
  if (std::ssize(step.mean) >= max_size_) {
    gains.setConstant(barred);
  }
  const auto mean_total = [&](Index j) {
    return gains[j] - mean_.log_odds(j) + prior_gain(mean_, step.mean, j);
  };
  std::vector<Addition> found;
  for (const Index j : best_places(gains, count)) {
    found.push_back({.column = j, .to_mean = true, .gain = mean_total(j)});
  }
  if (variance_rows_ == nullptr || std::ssize(step.variance) >= max_size_) {
    return found;
  }

  const Vector v = scaled_errors(state.fit);
  const Moments moments = variance_rows_->moments(v, v, runtime_);
  Vector guesses(moments.products.size());
  for (Index j = 0; j < guesses.size(); ++j) {
    guesses[j] = variance_.allows(j) ? variance_guess(moments, j) : barred;
  }
  guesses(step.variance).setConstant(barred);
  const Columns columns = best_places(guesses, count);
  const std::vector<VarianceStep> steps =
      variance_steps(columns, v, state.fit.variance_slab_variance);
  for (Index i = 0; i < std::ssize(columns); ++i) {
    const Index j = columns[i];
    const double gain = steps[i].gain + prior_gain(variance_, step.variance, j);
    if (options_.variance_model == VarianceModel::free || std::ranges::count(step.mean, j) > 0) {
      found.push_back({.column = j, .to_variance = true, .gain = gain});
    }
    if (variance_.draws_on_x() && gains[j] > barred) {
      found.push_back(
          {.column = j, .to_mean = true, .to_variance = true, .gain = gain + mean_total(j)});
    }
  }
  return found;
}

// A step adds to one of two models, so the beam goes twice as far as the forced columns do.
Index beam_depth(const Options& options) { return 2 * options.patience; }

Index beam_width(const Options& options, const Design& design) {
  const double n = design.n();
  const auto p = static_cast<double>(design.n_varying());
  // Each of k equal effects has a squared z of up to n / k alone, and the best of p noise columns
  // 2 log p. With more rows, as many effects as the beam reaches would stand out without it.
  const bool few_rows = n < p && n < 2 * static_cast<double>(beam_depth(options)) * std::log(p);
  const double usual = few_rows ? std::min(values_a_step / (n * p), widest_default_beam) : 0;
  return options.beam_width.value_or(static_cast<Index>(usual));
}

std::vector<State> advance(Models& models, const std::vector<State>& beam, Index width) {
  struct Offer {
    const State* from;
    Addition addition;
  };
  std::vector<Offer> offers;
  for (const State& state : beam) {
    for (const Addition& addition : models.additions(state, offers_a_model)) {
      offers.push_back({.from = &state, .addition = addition});
    }
  }
  std::ranges::stable_sort(offers, std::greater(), [](const Offer& offer) {
    return offer.from->step->objective + offer.addition.gain;
  });
  std::set<std::array<std::set<Index>, 2>> seen;
  std::vector<State> next;
  for (const auto& [from, addition] : offers) {
    if (std::ssize(next) == width || models.work().reached()) {
      break;
    }
    std::set<Index> mean(from->step->mean.begin(), from->step->mean.end());
    std::set<Index> variance(from->step->variance.begin(), from->step->variance.end());
    if (addition.to_mean) {
      mean.insert(addition.column);
    }
    if (addition.to_variance) {
      variance.insert(addition.column);
    }
    if (seen.insert({mean, variance}).second) {
      next.push_back(models.with(*from, addition));
    }
  }
  std::ranges::stable_sort(next, std::greater(),
                           [](const State& state) { return state.step->objective; });
  return next;
}

}  // namespace slabwise::heteroscedastic
