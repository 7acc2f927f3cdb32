#pragma once

#include <memory>
#include <vector>

#include "posterior/chances.hpp"
#include "posterior/linear_chain.hpp"
#include "posterior/subset.hpp"

namespace slabwise::posterior {

/// The linear model's chain, for many columns of which few are probable.
///
/// Each run of sweeps sees a random subset: the members, and every other column with its chance.
/// Given the subset, the posterior is the usual one over the models within it, with each column's
/// prior odds divided by its chance. So drawing the subset and sweeping in it are two Gibbs steps,
/// and the models have their exact posterior whatever the chances are.
///
/// Columns that are not in every subset get their PIPs from an occasional look at all columns.
class WideChain final : public LinearChain {
 public:
  /// The chains share `chances`, and change them only when they confer.
  WideChain(const Target& target, Chances& chances, const Random& random, const Columns& start);

  bool confer() override;

 private:
  void wake() override;
  void rest() override;
  [[nodiscard]] Index longest_run() const override;

  /// Moves the models and draws of a run in the subset to `history_`.
  void add_sweeps(const History& run);
  /// The same for the sums of its conditionals, with those of the last look for the other columns.
  void add_sums(const History& run, const Columns& columns);
  void look_at_all_columns();
  void note(Index column, double probability);

  Chances& chances_;
  /// These two are set during a run in a subset, while `history_` is that of the run.
  std::unique_ptr<Subset> subset_;
  History whole_history_{0, 0};
  /// The sums of the slots' conditionals at the last look.
  Moments seen_{0};
  Index sweeps_until_look_ = 0;
  std::vector<Chances::Finding> findings_;
};

}  // namespace slabwise::posterior
