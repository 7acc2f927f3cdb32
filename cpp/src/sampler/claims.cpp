#include "sampler/claims.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/picked.hpp"
#include "sampler/correlations.hpp"

namespace slabwise::sampler {
namespace {

// Each lead costs a Gram column, so a less probable unit is tried only if one of a few models holds
// it. That finds an effect that hundreds of units share.
constexpr double least_lead = 0.005;
constexpr Index models_for_leads = 8;
constexpr Index nobody = -1;

Columns units_held(const Posterior& found) {
  std::vector<bool> held(found.pips.size());
  for (const WeightedModel& model : found.models) {
    for (const Index j : model.units) {
      held[j] = true;
    }
  }
  Columns units;
  for (Index j = 0; j < found.pips.size(); ++j) {
    if (held[j]) {
      units.push_back(j);
    }
  }
  return units;
}

/// Counts in the units that some model holds.
class Claimer {
 public:
  Claimer(const Target& target, const Posterior& found)
      : found_(found),
        units_(units_held(found)),
        correlations_(target.correlations, units_),
        visits_(units_.size()) {
    for (Index m = 0; m < std::ssize(found.models); ++m) {
      for (const Index i : places_in(units_, found.models[m].units)) {
        visits_[i].push_back({.model = m});
      }
    }
  }

  std::vector<Claim> claims() && {
    for (const Index lead : leads()) {
      if (weight_of(lead, [](const Visit& visit) { return visit.owner == nobody; }) >
          weight_of(lead, [](const Visit&) { return true; }) / 2) {
        found_claim(lead);
      }
    }
    Columns order(claims_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](Index c) { return claims_[c].weight; });
    for (const Index c : order) {
      fill_gaps(c);
    }
    for (Index i = 0; i < std::ssize(units_); ++i) {
      for (const Visit& visit : visits_[i]) {
        if (visit.owner != nobody) {
          auto& members = claims_[visit.owner].members;
          if (members.empty() || members.back().first != units_[i]) {
            members.emplace_back(units_[i], 0);
          }
          members.back().second += found_.models[visit.model].weight;
        }
      }
    }
    std::ranges::stable_sort(claims_, std::greater(), &Claim::weight);
    return std::move(claims_);
  }

 private:
  struct Visit {
    Index model = 0;
    Index owner = nobody;
  };

  struct Relative {
    Index unit = 0;
    /// Its squared correlation with the lead.
    double overlap = 0;
  };

  /// The most probable first.
  [[nodiscard]] Columns leads() const {
    Columns leads = units_;
    std::erase_if(leads, [&](Index j) { return found_.pips[j] < least_lead; });
    for (Index i = 0; i < models_for_leads; ++i) {
      const Columns& units = found_.models[i * std::ssize(found_.models) / models_for_leads].units;
      leads.insert(leads.end(), units.begin(), units.end());
    }
    sort_without_repeats(leads);
    std::ranges::stable_sort(leads, std::greater(), [&](Index j) { return found_.pips[j]; });
    return places_in(units_, leads);
  }

  template <class Counts>
  [[nodiscard]] double weight_of(Index unit, const Counts& counts) const {
    double sum = 0;
    for (const Visit& visit : visits_[unit]) {
      sum += counts(visit) ? found_.models[visit.model].weight : 0;
    }
    return sum;
  }

  /// A unit that stands in for the lead is seldom in a model that the claim has met. A separate
  /// effect is there as often as any model is, and more so if it shows only beside the lead, as a
  /// well correlated one does. Units nearer the first case join, the closest first.
  void found_claim(Index lead) {
    const Index j = units_[lead];
    const double least = least_correlation(found_.expected(j, effect) /
                                           std::sqrt(found_.effect_variance(j) + 1e-300));
    Eigen::ArrayXd sizes = correlations_.of(j);
    sizes[lead] = 2;
    std::vector<Relative>& relatives = relatives_.emplace_back();
    for (Index i = 0; i < sizes.size(); ++i) {
      if (sizes[i] >= least) {
        relatives.push_back({.unit = i, .overlap = sizes[i] * sizes[i]});
      }
    }
    std::ranges::stable_sort(relatives, std::greater(), &Relative::overlap);

    const Index c = std::ssize(claims_);
    claims_.push_back({.lead = j, .least_correlation = least, .weight = 0, .members = {}});
    const std::vector<bool>& met = met_.emplace_back(found_.models.size());
    const auto is_free = [](const Visit& visit) { return visit.owner == nobody; };
    const auto clashes = [&](const Visit& visit) { return is_free(visit) && met[visit.model]; };
    for (const auto& [i, overlap] : relatives) {
      const double if_separate = std::max(claims_[c].weight, overlap);
      if (weight_of(i, clashes) <= weight_of(i, is_free) * if_separate / 2) {
        take(c, i, is_free);
      }
    }
  }

  /// A unit can stand for two effects at once. Where a claim has no member, it takes one from a
  /// lighter claim, if that unit is twice as likely there as beside the claim. A near copy of the
  /// lead needs less.
  void fill_gaps(Index c) {
    const double& weight = claims_[c].weight;
    const auto is_available = [&](const Visit& visit) {
      return visit.owner == nobody || claims_[visit.owner].weight < weight;
    };
    const auto in_gap = [&](const Visit& visit) { return !met_[c][visit.model]; };
    const auto beside = [&](const Visit& visit) { return !in_gap(visit) && visit.owner != c; };
    for (const auto& [i, overlap] : relatives_[c]) {
      const double factor = 2 * (1 - (overlap * overlap));
      if (weight_of(i, in_gap) * weight > factor * weight_of(i, beside) * (1 - weight)) {
        take(c, i, is_available);
      }
    }
  }

  template <class IsAvailable>
  void take(Index c, Index unit, const IsAvailable& is_available) {
    for (Visit& visit : visits_[unit]) {
      if (!met_[c][visit.model] && is_available(visit)) {
        const double weight = found_.models[visit.model].weight;
        if (visit.owner != nobody) {
          claims_[visit.owner].weight -= weight;
          met_[visit.owner][visit.model] = false;
        }
        visit.owner = c;
        met_[c][visit.model] = true;
        claims_[c].weight += weight;
      }
    }
  }

  const Posterior& found_;
  Columns units_;
  Correlations correlations_;
  std::vector<std::vector<Visit>> visits_;
  std::vector<Claim> claims_;
  /// For each claim: the units that could stand in, the closest first, and the models it has met.
  std::vector<std::vector<Relative>> relatives_;
  std::vector<std::vector<bool>> met_;
};

}  // namespace

std::vector<Claim> find_claims(const Target& target, const Posterior& found) {
  return Claimer(target, found).claims();
}

}  // namespace slabwise::sampler
