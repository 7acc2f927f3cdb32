#include "sampler/scope.hpp"

#include <algorithm>
#include <cmath>

#include "core/promising.hpp"

namespace slabwise::sampler {
namespace {

// Below this many candidates, the chains soon share most of the Gram columns that they need.
constexpr Index least_wide = 2000;
// A sweep's conditionals cost as much as Gram columns of this many rows.
constexpr double rows_of_conditionals = 200;
// In rows times columns. A smaller fit takes a tenth of a second, which subsets hardly shorten.
constexpr double least_wide_work = 2e6;

// A unit is in every subset from a PIP of 1 / 256, which is well below any usable tolerance.
constexpr double chance_a_probability = 256;
// This many units come into a subset by their prior weight alone, so that none is out of reach.
constexpr double blind_units = 64;
// Their part in the start's rivals does not show in the start's own conditionals.
constexpr Index strongest_alone = 64;
constexpr double largest_share = 0.25;
constexpr double surprise_factor = 16;

}  // namespace

bool is_wide(const Design& design, Index n_candidates) {
  return design.has_rows() && n_candidates >= least_wide &&
         (design.n() + rows_of_conditionals) * static_cast<double>(n_candidates) >= least_wide_work;
}

Tally sum_conditionals(const Target& target, const State& state, double spare) {
  const std::unique_ptr<Scorer> scorer =
      target.likelihood.scorer(state, target.prior.weights(), {});
  const std::unique_ptr<Conditional> conditional = scorer->conditional();
  Tally sums(target.n_units(), target.likelihood.moments_width());
  Columns slots = state.members;
  slots.push_back(empty);
  for (std::span<const Index> rest = slots; !rest.empty(); rest = rest.subspan(1)) {
    target.runtime().poll();
    const bool is_empty = rest.size() == 1;
    const Index others = std::ssize(state.members) - (is_empty ? 0 : 1);
    conditional->compute(rest, target.prior.addition_odds(others), spare);
    const double times = is_empty ? spare : 1;
    conditional->accumulate(times, times, sums);
  }
  sums.by_slot = sums.by_slot.cwiseMin(1.0);
  return sums;
}

std::optional<Scope> Scope::survey(const Target& target) {
  if (!target.likelihood.takes_scopes() ||
      !is_wide(target.design, std::ssize(target.prior.candidates()))) {
    return std::nullopt;
  }
  target.runtime().report("surveying the columns", 0);
  const Start& start = target.start;
  const Vector& weights = target.prior.weights();
  // With many empty slots, one strong addition does not crowd out the others.
  const Tally sums =
      sum_conditionals(target, start.state, 10 + static_cast<double>(start.state.members.size()));
  Scope scope;
  scope.chances_ = (chance_a_probability * sums.by_slot.head(weights.size()))
                       .cwiseMax(blind_units / weights.sum() * weights)
                       .cwiseMin(1.0);
  const Columns strongest = most_promising(
      weights.size(), strongest_alone, [&](Index j) { return std::abs(target.z[j]); },
      [&](Index j) { return weights[j] > 0; });
  for (const Columns* units : {&start.state.members, &start.favoured, &strongest}) {
    scope.chances_(*units).setOnes();
  }
  return scope;
}

bool Scope::leaves_most_out() const {
  return chances_.sum() <= largest_share * static_cast<double>(chances_.size());
}

Columns Scope::draw(Columns members, Random& random) const {
  std::ranges::sort(members);
  Columns chosen;
  auto next = members.begin();
  for (Index j = 0; j < chances_.size(); ++j) {
    const bool is_member = next != members.end() && *next == j;
    if (is_member || random.uniform() < chances_[j]) {
      chosen.push_back(j);
      next += is_member ? 1 : 0;
    }
  }
  return chosen;
}

bool Scope::is_surprise(Index unit, double probability) const {
  return chances_[unit] < 1 &&
         chance_a_probability * probability > surprise_factor * chances_[unit];
}

void Scope::raise(const Finding& finding) {
  double& chance = chances_[finding.unit];
  chance = std::clamp(chance_a_probability * finding.probability, chance, 1.0);
}

}  // namespace slabwise::sampler
