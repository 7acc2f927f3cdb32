#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "sampler/scope.hpp"
#include "sampler/target.hpp"

namespace slabwise::sampler {

/// What a chain has seen since its warm-up, or in the current round of it.
struct History {
  explicit History(const Target& target)
      : tally(target.n_units(), target.likelihood.moments_width()),
        record{
            .draws = {}, .other_draws = {}, .sums = Vector::Zero(target.likelihood.sums_length())} {
  }

  Tally tally;
  Record record;
  /// One entry for each sweep. Models are sorted.
  std::vector<Columns> models;
  std::vector<Columns> settings;
  std::vector<double> log_posteriors;
  /// The sweeps, with those of large models counted by their cost.
  double work = 0;
};

/// A Gibbs sampler over slots that are empty or hold one unit.
///
/// Each sweep draws its own capacity: the k members, and a Poisson number of empty slots with mean
/// `spare`, in random order. With the capacity as part of the state, a slot's conditional gives
/// "empty" the weight `spare` against each unit's posterior odds, and no size is out of reach.
class Chain {
 public:
  /// The chains share `scope`, which may be null, and change it only when they confer.
  Chain(const Target& target, Scope* scope, const Random& random, State start);

  /// Forgets the history, and suits the number of empty slots to the model's size.
  /// A warm-up has no use for draws, or for the sums of the conditionals.
  void restart_history(bool warming_up);
  void run(Index sweeps);
  /// Goes on from where another chain is.
  void join(const Chain& other);
  /// Between runs, one chain at a time. True if the chain has found something that the others
  /// could not see, so that their agreement proves nothing yet.
  bool confer();

  [[nodiscard]] const History& history() const { return history_; }

 private:
  /// All that depends on the units in view. Slots and the scorer count in those.
  struct View {
    View(const Target& target, State state, Columns subset, Vector prior_weights);

    [[nodiscard]] Index unit(Index place) const {
      return units.empty() || place == empty ? place : units[place];
    }

    /// Empty for all.
    Columns units;
    Vector weights;
    std::unique_ptr<Scorer> scorer;
    Columns members;
    std::unique_ptr<Conditional> filled;
    /// All empty slots share it, until the state or `spare_` changes.
    std::unique_ptr<Conditional> vacant;
    bool vacant_is_current = false;
  };

  void run_in_subset(Index sweeps);
  void sweep(Tally& tally);
  [[nodiscard]] Conditional& vacant();
  /// Redraws the first of the sweep's remaining slots.
  void update(std::span<const Index> slots, Tally& tally);
  [[nodiscard]] bool accepts(const Conditional& proposal, Index own, Index chosen, Tally& tally);
  void end_sweep();
  void look_at_all_units();
  void note(Index unit, double probability);

  const Target& target_;
  Scope* scope_;
  Random random_;
  /// As the last sweep left it.
  State state_;
  /// Null while a large chain waits for its turn.
  std::unique_ptr<View> view_;
  std::unique_ptr<Corrector> corrector_;
  Columns slots_;
  double spare_ = 1;
  bool warming_up_ = true;
  History history_;

  /// The sums of the slots' conditionals at the last look.
  Tally seen_{0, 0};
  Index sweeps_until_look_ = 0;
  std::vector<Scope::Finding> findings_;
};

using Chains = std::vector<Chain>;

}  // namespace slabwise::sampler
