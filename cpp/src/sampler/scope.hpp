#pragma once

#include <optional>

#include "sampler/target.hpp"

namespace slabwise::sampler {

/// Whether it can pay to gather subsets of the columns of `design`.
[[nodiscard]] bool is_wide(const Design& design, Index n_candidates);

/// The conditionals of all a state's slots, of which `spare` are empty. Over the posterior, the
/// mean of their `by_slot` is the PIPs.
[[nodiscard]] Tally sum_conditionals(const Target& target, const State& state, double spare);

/// Which units a chain sees, where they are many and few are probable.
///
/// Each run of sweeps sees a random subset: the members, and every other unit with its chance.
/// Given the subset, the posterior is the usual one over the models within it, with each unit's
/// prior odds divided by its chance. So drawing the subset and sweeping in it are two Gibbs steps,
/// and the models have their exact posterior whatever the chances are. These are a fixed multiple
/// of a guess at the PIPs.
class Scope {
 public:
  struct Finding {
    Index unit = 0;
    double probability = 0;
  };

  /// Guesses from the target's start and the models next to it. Nothing if subsets would not pay.
  [[nodiscard]] static std::optional<Scope> survey(const Target& target);

  /// 0 for a unit that is no candidate.
  [[nodiscard]] const Vector& chances() const { return chances_; }
  [[nodiscard]] bool leaves_most_out() const;
  /// A sorted subset that holds `members`.
  [[nodiscard]] Columns draw(Columns members, Random& random) const;

  /// Whether the guess was far too low. A chance rises only then, and so only a few times.
  [[nodiscard]] bool is_surprise(Index unit, double probability) const;
  void raise(const Finding& finding);

 private:
  Vector chances_;
};

}  // namespace slabwise::sampler
