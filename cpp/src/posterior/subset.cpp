#include "posterior/subset.hpp"

#include <algorithm>
#include <utility>

#include "core/picked.hpp"
#include "posterior/sets.hpp"

namespace slabwise::posterior {
namespace {

// Below this many candidates, the chains soon share most of the Gram columns that they need.
constexpr Index least_wide = 2000;
// A sweep's conditionals cost as much as Gram columns of this many rows.
constexpr double rows_of_conditionals = 200;
// In rows times columns. A smaller fit takes a tenth of a second, which subsets hardly shorten.
constexpr double least_wide_work = 2e6;
// It would take two thousand columns of a lower PIP to make a set.
constexpr double least_pip_in_sets = 5e-4;

/// The probable columns, those that were sampled, and all that could share a set with a column of
/// the start, however many share its effect.
Columns columns_for_sets(const Target& target, const std::vector<WeightedModel>& models,
                         const Vector& pips) {
  Eigen::Array<bool, Eigen::Dynamic, 1> wanted = pips.array() >= least_pip_in_sets;
  for (const WeightedModel& model : models) {
    wanted(model.columns) = true;
  }
  GramCache& correlations = target.correlations();
  const double least_product = target.options().min_purity * correlations.design().n();
  for (const GramCache::Column& products : correlations.get(target.start())) {
    wanted = wanted || products->array().abs() >= least_product;
  }
  Columns columns = target.candidates();
  std::erase_if(columns, [&](Index j) { return !wanted[j]; });
  return columns;
}

}  // namespace

bool is_wide(const Target& target, const Design& design) {
  const Index p = std::ssize(target.candidates());
  return design.has_rows() && p >= least_wide &&
         (design.n() + rows_of_conditionals) * static_cast<double>(p) >= least_wide_work;
}

Subset::Subset(const Target& whole, const Design& from, Columns chosen, Vector weights)
    : columns(std::move(chosen)),
      design(from.rows("A subset of the columns").subset(columns, whole.runtime())),
      gram(*design, whole.runtime()),
      target(whole, gram, columns, std::move(weights)) {}

void find_sets_among_the_probable(const Target& target, const std::vector<WeightedModel>& models,
                                  const Vector& pips, Result& result) {
  const Columns columns = is_wide(target, target.correlations().design())
                              ? columns_for_sets(target, models, pips)
                              : Columns();
  if (columns.empty() || 4 * std::ssize(columns) > pips.size()) {
    find_credible_sets(target, models, pips, result);
    return;
  }
  const Subset subset(target, target.correlations().design(), columns, target.weights()(columns));
  std::vector<WeightedModel> within = models;
  for (WeightedModel& model : within) {
    model.columns = places_in(columns, std::move(model.columns));
  }
  find_credible_sets(subset.target, within, pips(columns), result);
  for (CredibleSet& set : result.credible_sets) {
    set.indices = picked(columns, set.indices);
  }
  for (DroppedSet& dropped : result.dropped_sets) {
    dropped.set.indices = picked(columns, dropped.set.indices);
  }
}

}  // namespace slabwise::posterior
