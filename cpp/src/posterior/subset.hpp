// Work on many columns that can be done among a few of them.
#pragma once

#include <memory>
#include <vector>

#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// Whether it can pay to gather subsets of the columns of `design`.
[[nodiscard]] bool is_wide(const Target& target, const Design& design);

/// A target on some of the candidates of another.
struct Subset {
  /// `chosen` is sorted, and `weights` runs over it. `from` is a design of `whole` with rows.
  Subset(const Target& whole, const Design& from, Columns chosen, Vector weights);

  Columns columns;
  std::unique_ptr<const Design> design;
  GramCache gram;
  Target target;
};

/// `find_credible_sets`, which needs a Gram column for every lead and every member of a set. So
/// where columns are many, it gets only those that can matter to a set.
void find_sets_among_the_probable(const Target& target, const std::vector<WeightedModel>& models,
                                  const Vector& pips, Result& result);

}  // namespace slabwise::posterior
