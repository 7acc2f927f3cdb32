#pragma once

#include <optional>
#include <vector>

#include "core/random.hpp"
#include "models/ridge_model.hpp"
#include "posterior/pairs.hpp"
#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// The conditionals of all a model's slots, of which `spare` are empty. Over the posterior, their
/// mean is the PIPs and the coefficients' moments.
[[nodiscard]] Moments sum_conditionals(const Target& target, RidgeModel& model, double spare);

/// Each column's chance of being in a subset of `WideChain`: a fixed multiple of a guess at its
/// PIP, up to 1. The guesses decide how well the chains mix, but not their distribution.
class Chances {
 public:
  struct Finding {
    Index column = 0;
    double probability = 0;
  };

  /// Guesses from the target's start and the models next to it. Nothing if subsets would not pay.
  [[nodiscard]] static std::optional<Chances> survey(const Target& target);

  /// 0 for a column that is no candidate.
  [[nodiscard]] const Vector& values() const { return values_; }
  [[nodiscard]] bool leave_most_out() const;
  /// A sorted subset that holds `members`.
  [[nodiscard]] Columns draw(Columns members, Random& random) const;

  /// A chain is slow to find a pair by itself. So the probable ones join every second chain's
  /// start, and those that are beyond doubt join all.
  [[nodiscard]] Columns with_pairs(Columns start, Index chain) const;

  /// Whether the guess was far too low. A chance rises only then, and so only a few times.
  [[nodiscard]] bool is_surprise(Index column, double probability) const;
  void raise(const Finding& finding);

 private:
  struct Rival {
    Pair pair;
    bool decisive = false;
  };

  Chances(const Target& target, Index level);

  void include_pairs(const std::vector<Pair>& pairs, double start_log_posterior);
  /// Columns that could matter if the start is far from the best models.
  void include_fallbacks();

  const Target& target_;
  Vector values_;
  std::vector<Rival> rivals_;
  /// Every look needs most of the start's Gram columns, so the cache must not drop them.
  std::vector<GramCache::Column> held_;
};

}  // namespace slabwise::posterior
