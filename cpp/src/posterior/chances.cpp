#include "posterior/chances.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/promising.hpp"
#include "posterior/conditional.hpp"
#include "posterior/evidence.hpp"
#include "posterior/subset.hpp"

namespace slabwise::posterior {
namespace {

// A column is in every subset from a PIP of 1 / 256, which is well below any usable tolerance.
constexpr double chance_a_probability = 256;
// This many columns come into a subset by their prior weight alone, so that none is out of reach.
constexpr double blind_columns = 64;
// Their part in the start's rivals does not show in the start's own conditionals.
constexpr Index strongest_alone = 64;
constexpr double largest_share = 0.25;
constexpr double surprise_factor = 16;

// Such columns are few, so luck need not decide whether their partners are found.
constexpr double least_chance_always_probed = 0.25;
// A pair of lower odds against the start would hardly show in the PIPs.
constexpr double least_rival_odds = 0.02;
constexpr double decisive_odds = 100;
constexpr Index most_weighed_pairs = 16;

/// The widest slab stands in for the members' own.
Evidence evidence_of(const Target& target, const Columns& model, const Matrix& gram) {
  Evidence evidence(target);
  evidence.evaluate(model, std::vector<double>(model.size()), gram, 0);
  return evidence;
}

bool holds(const Columns& model, Index column) {
  return std::ranges::find(model, column) != model.end();
}

}  // namespace

Moments sum_conditionals(const Target& target, RidgeModel& model, double spare) {
  Conditional conditional(target);
  Moments sums(conditional.padded_size());
  Columns slots = model.members();
  slots.push_back(Conditional::empty);
  for (std::span<const Index> rest = slots; !rest.empty(); rest = rest.subspan(1)) {
    target.runtime().poll();
    conditional.compute(model, rest, spare);
    conditional.accumulate(rest.size() == 1 ? spare : 1, sums);
  }
  return sums;
}

std::optional<Chances> Chances::survey(const Target& target) {
  if (!is_wide(target, target.design())) {
    return std::nullopt;
  }
  target.runtime().report("surveying the columns", 0);
  const Evidence evidence =
      evidence_of(target, target.start(), target.gram().block(target.start()));
  Index level = 0;
  evidence.level_probabilities().maxCoeff(&level);
  Chances chances(target, level);
  if (!chances.leave_most_out()) {
    return std::nullopt;
  }
  // These are as many, and as probable, as those that a short run over all columns would visit.
  Columns likeliest = target.candidates();
  std::erase_if(likeliest,
                [&](Index j) { return chances.values_[j] < least_chance_always_probed; });
  Random random(target.runtime().seed(), target.options().n_chains + 1);
  const Columns probed = chances.draw(std::move(likeliest), random);
  chances.include_pairs(find_pairs(target, probed, target.ridges()[level]),
                        evidence.log_posterior());
  chances.include_fallbacks();
  return chances;
}

Chances::Chances(const Target& target, Index level)
    : target_(target), held_(target.gram().get(target.start())) {
  const Columns& start = target.start();
  RidgeModel model(target.gram(), target.design().xty());
  model.reset(target.background().gram(level), start, std::vector<double>(start.size()),
              target.ridges()[level]);
  // With many empty slots, one strong addition does not crowd out the others.
  const Moments sums = sum_conditionals(target, model, 10 + static_cast<double>(start.size()));
  values_ = (chance_a_probability * sums.inclusion.head(target.weights().size())).cwiseMin(1.0);
  values_(start).setOnes();
}

void Chances::include_pairs(const std::vector<Pair>& pairs, double start_log_posterior) {
  Columns weighed;
  for (const Pair& pair : pairs) {
    values_[pair.first] = values_[pair.second] = 1;
    Columns model = target_.start();
    model.insert(model.end(), {pair.first, pair.second});
    if (std::ssize(weighed) == 2 * most_weighed_pairs || std::ssize(model) > target_.max_size() ||
        holds(weighed, pair.first) || holds(weighed, pair.second)) {
      continue;
    }
    weighed.insert(weighed.end(), {pair.first, pair.second});
    const Matrix gram = target_.design().block(model, target_.runtime());
    const double log_odds = evidence_of(target_, model, gram).log_posterior() - start_log_posterior;
    if (log_odds >= std::log(least_rival_odds)) {
      rivals_.push_back({.pair = pair, .decisive = log_odds >= std::log(decisive_odds)});
    }
  }
}

void Chances::include_fallbacks() {
  const Vector& weights = target_.weights();
  values_ = values_.cwiseMax(blind_columns / weights.sum() * weights).cwiseMin(1.0);
  const Vector& xty = target_.design().xty();
  const Columns strongest = most_promising(
      xty.size(), strongest_alone, [&](Index j) { return std::abs(xty[j]); },
      [&](Index j) { return weights[j] > 0; });
  values_(strongest).setOnes();
}

Columns Chances::with_pairs(Columns start, Index chain) const {
  for (const auto& [pair, decisive] : rivals_) {
    for (const Index column : {pair.first, pair.second}) {
      if ((decisive || chain % 2 == 0) && !holds(start, column) &&
          std::ssize(start) < target_.max_size()) {
        start.push_back(column);
      }
    }
  }
  return start;
}

bool Chances::leave_most_out() const {
  return values_.sum() <= largest_share * static_cast<double>(values_.size());
}

Columns Chances::draw(Columns members, Random& random) const {
  std::ranges::sort(members);
  Columns chosen;
  auto next = members.begin();
  for (Index j = 0; j < values_.size(); ++j) {
    const bool is_member = next != members.end() && *next == j;
    if (is_member || random.uniform() < values_[j]) {
      chosen.push_back(j);
      next += is_member ? 1 : 0;
    }
  }
  return chosen;
}

bool Chances::is_surprise(Index column, double probability) const {
  return values_[column] < 1 &&
         chance_a_probability * probability > surprise_factor * values_[column];
}

void Chances::raise(const Finding& finding) {
  double& value = values_[finding.column];
  value = std::clamp(chance_a_probability * finding.probability, value, 1.0);
}

}  // namespace slabwise::posterior
