#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/random.hpp"
#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// Coefficients are far cheaper to draw than models.
constexpr Index draws_a_sweep = 4;

/// What a chain has seen since its warm-up, or in the current round of it.
struct History {
  History(Index padded_size, Index background_rank)
      : moments(padded_size),
        inclusion_by_column(Vector::Zero(padded_size)),
        times_held(padded_size),
        background_mean(Vector::Zero(background_rank)) {}

  /// Sums of the slots' conditionals. They are steady for columns that swap with one another.
  Moments moments;
  /// Sums of each column's probability given all others. They are steady for a doubtful column
  /// that no other can replace.
  Vector inclusion_by_column;
  std::vector<std::int32_t> times_held;
  /// One entry for each sweep. Models are sorted.
  std::vector<Columns> models;
  std::vector<double> log_posteriors;
  Draws draws;
  /// Sums over the sweeps.
  ByLevel level_probabilities = ByLevel::Zero();
  Vector background_mean;
  /// The sweeps, with those of large models counted by their cost.
  double work = 0;
};

/// A Gibbs sampler over slots that are empty or hold one column.
///
/// Each sweep draws its own capacity: the k members, and a Poisson number of empty slots with mean
/// `spare`, in random order. With the capacity as part of the state, a slot's conditional gives
/// "empty" the weight `spare` against each column's posterior odds, and no size is out of reach.
class Chain {
 public:
  virtual ~Chain() = default;

  /// Forgets the history, and suits the number of empty slots to the model's size.
  /// A warm-up has no use for the sums of the conditionals.
  void restart_history(bool warming_up);
  void run(Index sweeps);
  /// Between runs, one chain at a time. True if the chain has found something that the others
  /// could not see, so that their agreement proves nothing yet.
  virtual bool confer() { return false; }

  [[nodiscard]] const History& history() const { return history_; }
  /// The log of the summed posterior of all models with one column, where that is cheap to know.
  [[nodiscard]] virtual std::optional<double> log_mass_of_singles() const { return {}; }

 protected:
  Chain(const Target& target, const Random& random, Columns start);

  /// Before and after each run of sweeps.
  virtual void wake() {}
  virtual void rest() {}
  /// A longer run is cut into several.
  [[nodiscard]] virtual Index longest_run() const { return std::numeric_limits<Index>::max(); }
  /// Adds the conditional of an empty slot to the history, `spare_` times over.
  virtual void accumulate_vacant() = 0;
  /// Redraws the first of the sweep's remaining slots. Each holds a column, or
  /// `Conditional::empty`.
  virtual void update(std::span<const Index> slots) = 0;
  /// Ends a sweep: sets `members_`, adds to the draws, and returns the model's log posterior.
  [[nodiscard]] virtual double record() = 0;

  const Target& target_;
  Random random_;
  /// As the last sweep left them.
  Columns members_;
  double spare_ = 1;
  bool warming_up_ = true;
  /// All empty slots share one conditional, until the model or `spare_` changes.
  bool vacant_is_current_ = false;
  History history_;

 private:
  void sweep();

  Columns slots_;
};

using Chains = std::vector<std::unique_ptr<Chain>>;
using ChainMaker = std::function<std::unique_ptr<Chain>(const Random&, const Columns& start)>;

/// Runs chains of any kind until the PIPs are precise.
[[nodiscard]] Posterior sample(const Target& target, const ChainMaker& make_chain);

}  // namespace slabwise::posterior
