#pragma once

#include <cstdint>
#include <vector>

#include "em/equations.hpp"
#include "slabwise/em.hpp"

namespace slabwise::em {

enum class Ending : std::uint8_t {
  settled,
  out_of_iterations,
  /// The threshold fell to 0, so that every column would enter for good. The run then keeps the
  /// columns whose t statistics are clearly significant.
  absorbed,
  /// The model grew past what the equations can hold. The run keeps the one before.
  outgrown,
};

struct Run {
  /// 1 or 0.
  Vector included;
  /// E[beta^2] over the threshold.
  Vector scores;
  Vector mean;
  std::vector<double> log_posterior_trace;
  Ending ending = Ending::out_of_iterations;
};

struct RunSettings {
  double spike = 0;
  /// The first theta.
  double inclusion_rate = 0;
  /// 1 or 0 for each position. Empty means all 0.
  Vector start;
  /// Whether sigma^2 starts at its best value for `start`, and not at the paper's 1.
  bool fitted_noise = false;
  /// Columns outside the equations, which count towards theta as unselected.
  Index n_screened_out = 0;
  bool woodbury = true;

  /// Starts at `model`, with sigma^2 and theta at their best values there. It needs
  /// `n_screened_out`.
  void start_from(Vector model, const CommonOptions& options);
};

/// The paper's first theta.
[[nodiscard]] double first_inclusion_rate(double n, Index p);

/// Algorithm 1.
[[nodiscard]] Run run_em(Equations& equations, const CommonOptions& options,
                         const RunSettings& settings, Runtime& runtime);

}  // namespace slabwise::em
