#pragma once

#include <vector>

#include "core/types.hpp"
#include "posterior/target.hpp"
#include "slabwise/posterior.hpp"

namespace slabwise::posterior {

/// The draws that a result keeps, at most.
constexpr Index most_draws = 2000;

/// For each column, the sums of p, p E[beta] and p E[beta^2] over chances p of being in the model.
struct Moments {
  explicit Moments(Index size)
      : inclusion(Vector::Zero(size)), first(Vector::Zero(size)), second(Vector::Zero(size)) {}

  /// Keeps each coefficient's moments given that its column is in the model.
  void set_inclusion(const Vector& values) {
    for (Index j = 0; j < values.size(); ++j) {
      const double factor = inclusion[j] > 0 ? values[j] / inclusion[j] : 0;
      inclusion[j] = values[j];
      first[j] *= factor;
      second[j] *= factor;
    }
  }

  Vector inclusion;
  Vector first;
  Vector second;
};

struct WeightedModel {
  /// Sorted.
  Columns columns;
  /// Exact, or the model's share of the sample.
  double weight = 0;
  /// Relative to the empty model.
  double log_posterior = 0;
};

/// What enumeration and sampling both produce, on the standardised scale.
struct Posterior {
  explicit Posterior(Index p) : moments(p), pip_error(Vector::Zero(p)) {}

  Moments moments;
  Vector pip_error;
  std::vector<WeightedModel> models;
  Draws draws;
  /// The log of the sum of exp(log_posterior) over all models but the empty one, and its error.
  double log_mass = 0;
  double log_mass_error = 0;
  Diagnostics diagnostics;
  bool reached_bound = false;
  /// Left at zero by enumeration, which has no background.
  ByLevel level_probabilities = ByLevel::Zero();
  /// See `BackgroundLevels::add_mean`.
  Vector background_mean;
};

[[nodiscard]] Posterior enumerate(const Target& target);
/// The PIPs, sets, models and draws, in the units of the target's design.
[[nodiscard]] Result summarise(const Target& target, Posterior posterior);

}  // namespace slabwise::posterior
