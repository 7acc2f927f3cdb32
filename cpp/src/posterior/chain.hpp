#pragma once

#include <vector>

#include "core/random.hpp"
#include "core/ridge_model.hpp"
#include "posterior/conditional.hpp"
#include "posterior/forecast.hpp"
#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// What a chain has seen since its warm-up, or in the current round of it.
struct History {
  explicit History(Index padded_size)
      : moments(padded_size),
        inclusion_by_column(Vector::Zero(padded_size)),
        times_held(padded_size) {}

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
  void restart_history();
  void sweep();

  [[nodiscard]] const History& history() const { return history_; }

 private:
  void refresh_vacant();
  [[nodiscard]] Columns draw_slots();
  /// Redraws the slot that holds `column`, which may be `Conditional::empty`.
  void update(Index column);
  void update_slab_and_record();

  const Target& target_;
  Random random_;
  RidgeModel model_;
  Evidence evidence_;
  Conditional filled_;
  /// All empty slots share it, until the model changes.
  Conditional vacant_;
  bool vacant_is_current_ = false;
  Forecast forecast_;
  double spare_ = 1;
  Index changes_since_reset_ = 0;
  History history_;
};

}  // namespace slabwise::posterior
