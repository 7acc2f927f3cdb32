#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "sampler/target.hpp"
#include "slabwise/posterior.hpp"

namespace slabwise::sampler {

/// The draws that a result keeps, at most.
constexpr Index most_draws = 2000;

struct WeightedModel {
  /// Sorted.
  Columns units;
  /// Exact, or the model's share of the sample.
  double weight = 0;
  /// Relative to the empty model.
  double log_posterior = 0;
};

/// What enumeration and sampling both produce, on the standardised scale.
struct Posterior {
  explicit Posterior(const Target& target)
      : pips(Vector::Zero(target.n_units())),
        pip_error(pips),
        moments(Matrix::Zero(pips.size(), target.likelihood.moments_width())),
        record{
            .draws = {}, .other_draws = {}, .sums = Vector::Zero(target.likelihood.sums_length())},
        settings(target.start.state.settings) {}

  /// Of a column of `moments`, given that the unit is in the model.
  [[nodiscard]] double expected(Index unit, Index moment) const {
    return moments(unit, chance) > 0 ? moments(unit, moment) / moments(unit, chance) : 0;
  }
  [[nodiscard]] double effect_variance(Index unit) const {
    return std::max(expected(unit, squared_effect) - std::pow(expected(unit, effect), 2), 0.0);
  }

  Vector pips;
  Vector pip_error;
  /// As in `Tally`.
  Matrix moments;
  std::vector<WeightedModel> models;
  /// The least weight that a model can have in the sample, or 0 after enumeration.
  double resolution = 0;
  /// Its `sums` are means.
  Record record;
  /// The likeliest.
  Columns settings;
  /// The log of the sum of exp(log_posterior) over all models but the empty one, and its error.
  double log_mass = -std::numeric_limits<double>::infinity();
  double log_mass_error = 0;
  Diagnostics diagnostics;
  bool reached_bound = false;
  /// In the caller's units, if the model has one.
  std::optional<posterior::Background> background;
};

/// Runs chains until the PIPs are precise.
[[nodiscard]] Posterior sample(const Target& target);
/// The root mean square of the draws of the noise's standard deviation.
[[nodiscard]] double typical_noise_sd(const Draws& draws);
/// The PIPs, signals, sets, models and draws, in the units of the target's design.
[[nodiscard]] posterior::Result summarise(const Target& target, Posterior found);

}  // namespace slabwise::sampler
