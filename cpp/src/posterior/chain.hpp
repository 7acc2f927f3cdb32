#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/random.hpp"
#include "models/ridge_model.hpp"
#include "posterior/conditional.hpp"
#include "posterior/evidence.hpp"
#include "posterior/forecast.hpp"
#include "posterior/posterior.hpp"

namespace slabwise::posterior {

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
  Chain(const Target& target, const Random& random, const Columns& start);

  /// Forgets the history, and suits the number of empty slots to the model's size.
  /// A warm-up has no use for the sums of the conditionals.
  void restart_history(bool warming_up);
  void run(Index sweeps);

  [[nodiscard]] const History& history() const { return history_; }

 private:
  /// The vectors that are as long as p.
  struct Workings {
    explicit Workings(const Target& target)
        : model(target.gram(), target.design().xty()),
          filled(std::make_unique<Conditional>(target)),
          vacant(std::make_unique<Conditional>(target)) {}

    RidgeModel model;
    std::unique_ptr<Conditional> filled;
    /// All empty slots share it, until the model changes.
    std::unique_ptr<Conditional> vacant;
  };

  void sweep();
  void refresh_vacant();
  void draw_slots();
  /// Redraws the first of the sweep's remaining slots.
  void update(std::span<const Index> slots);
  [[nodiscard]] GramCache::Column fetch(Index column, Conditional& conditional);
  void reset_model(Columns members, std::vector<double> extras);
  /// Turns the posterior of the model with its slabs into that of the model.
  [[nodiscard]] double log_slab_correction() const;
  void update_level_and_record();

  const Target& target_;
  Random random_;
  /// Null while a large chain waits for its turn. It then keeps only the four after it.
  std::unique_ptr<Workings> work_;
  Columns members_;
  std::vector<double> extras_;
  std::vector<GramCache::Column> gram_columns_;
  Index level_;
  /// Each holds a column, or `Conditional::empty`.
  Columns slots_;
  Evidence evidence_;
  bool vacant_is_current_ = false;
  bool warming_up_ = true;
  Forecast forecast_;
  double spare_ = 1;
  Index changes_since_reset_ = 0;
  History history_;
};

}  // namespace slabwise::posterior
