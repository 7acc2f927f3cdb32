// A signal is a claim on the sampled models, made precise.
//
// The sample is coarse, but the PIPs are not. So each PIP is divided among the signals and a
// remainder: as the unit's visits were claimed, and where it had few, as its odds are in a
// reference model that holds the leads of the probable claims.
#include "sampler/signals.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/picked.hpp"
#include "core/require.hpp"
#include "sampler/claims.hpp"
#include "summary/findings.hpp"

namespace slabwise::sampler {
namespace {

using posterior::CredibleSet;
using posterior::Signal;
using Array = Eigen::ArrayXd;

constexpr double least_presence = 0.1;
// Less probable signals are not worth listing as dropped sets.
constexpr double least_dropped = 0.25;
// The reference model counts as this many visits to each unit.
constexpr double reference_visits = 2;
// A smaller share is too noisy to give a Bayes factor.
constexpr double least_precise_share = 1e-4;

Array array_of(const std::vector<double>& values) {
  return Eigen::Map<const Array>(values.data(), std::ssize(values));
}

class SignalFinder {
 public:
  SignalFinder(const Target& target, const Duplicates& duplicates, const Posterior& found)
      : target_(target),
        duplicates_(duplicates),
        found_(found),
        weights_(target.prior.weights()),
        visited_(Array::Zero(weights_.size())),
        is_news_(target.z.array().abs() > summary::significant_z && weights_ > 0) {
    for (const WeightedModel& model : found.models) {
      visited_(model.units) += model.weight;
    }
  }

  std::vector<Signal> signals() && {
    std::vector<Claim> claims = find_claims(target_, found_);
    std::erase_if(claims, [](const Claim& claim) { return claim.weight < least_presence / 4; });
    Columns leads;
    for (const Claim& claim : claims) {
      leads.push_back(claim.lead);
    }
    products_ = target_.correlations.get(leads);
    leads.resize(std::ranges::count_if(claims, [](const Claim& c) { return c.weight > 0.5; }));
    set_reference(target_.prior.allowed(leads, std::ssize(leads)), claims);
    for (const Claim& claim : claims) {
      add(claim, least_presence);
    }
    while (is_news_.any()) {
      Index lead = 0;
      is_news_.select(target_.z.array().abs(), 0).maxCoeff(&lead);
      add({.lead = lead,
           .least_correlation = least_correlation(target_.z[lead]),
           .weight = 0,
           .members = {}},
          -1);
    }
    std::ranges::stable_sort(signals_, std::greater(), &Signal::presence);
    return std::move(signals_);
  }

 private:
  /// One slot of the reference model.
  struct Slot {
    Array log_bayes_factors;
    /// Of the units that can stand for its effect, and of none.
    Array chances;
    double absence = 1;
  };

  [[nodiscard]] Array correlations(Index lead) const {
    target_.runtime().poll();
    return target_.correlations.get(lead, {})->array().abs() / target_.correlations.design().n();
  }

  [[nodiscard]] double log_prior_odds(Index others) const {
    return std::log(std::max(target_.prior.addition_odds(others), 1e-300));
  }

  void set_reference(Columns leads, const std::vector<Claim>& claims) {
    reference_ = state_of(std::move(leads), found_.settings);
    const Index k = std::ssize(reference_.members);
    const std::unique_ptr<Scorer> scorer = target_.likelihood.scorer(reference_, weights_, {});
    vacant_.log_bayes_factors = scorer->log_bayes_factors(empty);
    const Array odds =
        weights_ * (vacant_.log_bayes_factors + log_prior_odds(k)).min(100.0).max(-600.0).exp();
    vacant_.chances = odds / (1 + odds);
    vacant_.chances(reference_.members).setZero();
    all_chances_ = vacant_.chances + 1e-300;
    for (const Claim& claim : claims) {
      if (std::ranges::count(reference_.members, claim.lead) == 0) {
        continue;
      }
      Slot& slot = slots_.emplace_back();
      slot.log_bayes_factors = scorer->log_bayes_factors(claim.lead);
      const Array logs = (correlations(claim.lead) >= claim.least_correlation && weights_ > 0)
                             .select(slot.log_bayes_factors + log_prior_odds(k - 1), ruled_out);
      const double largest = std::max(logs.maxCoeff(), 0.0);
      slot.chances =
          (logs > largest - 600).select(weights_ * (logs - largest).max(-600.0).exp(), 0);
      const double total = slot.chances.sum() + std::exp(-largest);
      slot.chances /= total;
      slot.absence = std::exp(-largest) / total;
      all_chances_ += slot.chances;
    }
  }

  /// The PIPs give the presence, within what the sample allows.
  [[nodiscard]] double presence(double mass, double seen, double absence) const {
    const double error = std::sqrt(std::max(seen * (1 - seen), 0.0) * found_.resolution);
    const double least = seen - (2 * error) - std::min(absence, 3 * found_.resolution);
    return std::min(std::max(mass, least), 1.0);
  }

  /// Lists the claim's signal if its presence is above `least`.
  void add(const Claim& claim, double least) {
    const Array sizes = correlations(claim.lead);
    const Index place =
        std::ranges::find(reference_.members, claim.lead) - reference_.members.begin();
    const bool is_probable = place < std::ssize(slots_);
    Slot slot = is_probable ? std::move(slots_[place]) : vacant_;
    if (!is_probable) {
      slot.chances = (sizes >= claim.least_correlation).select(slot.chances, 0);
    }
    const double prior_visits = reference_visits * found_.resolution;
    Array masses = (prior_visits + 1e-300) * slot.chances / all_chances_;
    for (const auto& [unit, weight] : claim.members) {
      masses[unit] += weight;
    }
    masses *= found_.pips.array() / (visited_ + prior_visits + 1e-300);

    Signal signal;
    signal.presence = presence(masses.sum(), claim.weight, slot.absence);
    if (signal.presence <= least) {
      return;
    }
    if (!is_probable) {
      vacant_.chances -= slot.chances;
    }
    is_news_ = is_news_ && sizes < least_correlation(target_.z[claim.lead]);
    is_news_[claim.lead] = false;
    Vector shares = masses;
    shares[claim.lead] += 1e-300;
    duplicates_.average(shares);
    shares /= shares.sum();
    signal.shares = to_std(shares);
    signal.log_bayes_factors = to_std(log_bayes_factors(claim.lead, slot, shares));
    signals_.push_back(std::move(signal));
  }

  /// The shares are averaged over where the other signals are, and so they replace the reference's
  /// Bayes factors where they are precise. Their sum stays.
  [[nodiscard]] Array log_bayes_factors(Index lead, const Slot& slot, const Array& shares) const {
    const Array& given = slot.log_bayes_factors;
    const auto precise = shares >= std::min(least_precise_share, shares.maxCoeff());
    const double largest = precise.select(given, ruled_out).maxCoeff();
    double log_sum = 0;
    double share = 0;
    for (Index j = 0; j < shares.size(); ++j) {
      if (precise[j]) {
        log_sum += weights_[j] * std::exp(given[j] - largest);
        share += shares[j];
      }
    }
    log_sum = largest + std::log(log_sum / share);
    Columns model = reference_.members;
    model.push_back(lead);
    sort_without_repeats(model);
    if (const std::optional<double> with_lead = target_.likelihood.log_bayes_factor(model)) {
      std::erase(model, lead);
      log_sum += *with_lead - target_.likelihood.log_bayes_factor(model).value_or(0) - given[lead];
    }
    return Array::NullaryExpr(shares.size(), [&](Index j) {
      return precise[j] ? log_sum + std::log(shares[j] / weights_[j]) : given[j];
    });
  }

  const Target& target_;
  const Duplicates& duplicates_;
  const Posterior& found_;
  Array weights_;
  /// The weight of the models that hold each unit.
  Array visited_;
  /// The significant units that no listed signal accounts for.
  Eigen::Array<bool, Eigen::Dynamic, 1> is_news_;
  /// Keeps the leads' Gram columns in the cache.
  std::vector<GramCache::Column> products_;

  State reference_;
  std::vector<Slot> slots_;
  /// Its chances go to the first improbable signal that a unit can stand for.
  Slot vacant_;
  Array all_chances_;
  std::vector<Signal> signals_;
};

/// The fewest units whose shares reach `needed`, with their duplicates. Its probability is the
/// sum of their shares.
CredibleSet cover(const Array& shares, double needed, const Duplicates& duplicates) {
  // Together the others have too little to be needed, but for a sum within rounding of all.
  const double least = std::max(shares.sum() - needed, 1e-12) / static_cast<double>(shares.size());
  Columns order;
  for (Index j = 0; j < shares.size(); ++j) {
    if (shares[j] >= least || (shares[j] > 0 && duplicates.original(j) != j)) {
      order.push_back(j);
    }
  }
  std::ranges::stable_sort(order, std::greater(), [&](Index j) { return shares[j]; });
  CredibleSet set;
  std::vector<bool> has_original(shares.size());
  for (const Index j : order) {
    if (set.probability < needed || has_original[duplicates.original(j)]) {
      has_original[duplicates.original(j)] = true;
      set.indices.push_back(j);
      set.probability += shares[j];
    }
  }
  return set;
}

/// It is exact for few units, and for those that may be a credible set.
double purity(const Target& target, const Duplicates& duplicates, Columns units,
              double probability) {
  std::ranges::transform(units, units.begin(), [&](Index j) { return duplicates.original(j); });
  sort_without_repeats(units);
  return Correlations(target.correlations, std::move(units))
      .least(probability >= target.options.coverage ? target.options.min_purity : 2);
}

/// As `cover`, but it passes over the units that would make the set impure.
CredibleSet pure_cover(const Target& target, const Duplicates& duplicates, Array masses) {
  const double coverage = target.options.coverage;
  Columns units =
      cover(masses, masses.sum() - ((masses.sum() - coverage) / 20), duplicates).indices;
  const Columns order = units;
  std::ranges::sort(units);
  Correlations correlations(target.correlations, units);
  Array open = masses(units);
  double reached = 0;
  Array kept = Array::Zero(masses.size());
  for (const Index i : places_in(units, order)) {
    const double mass = std::exchange(open[i], 0);
    if (mass > 0 && reached < coverage) {
      if (reached + mass + open.sum() < coverage) {
        return {};
      }
      open = (correlations.of(units[i]) >= target.options.min_purity).select(open, 0);
    }
    reached += kept[units[i]] = mass;
  }
  return cover(kept, coverage, duplicates);
}

/// A signal is a credible set if it reaches the coverage with pure units that no earlier set has.
void add_sets(const Target& target, const Duplicates& duplicates, posterior::Result& result) {
  const Options& options = target.options;
  std::vector<std::pair<CredibleSet, Signal*>> sets;
  std::vector<const Signal*> others;
  Array is_free = Array::Ones(target.n_units());
  const auto with_purity = [&](CredibleSet set, const Signal& signal) {
    set.probability = std::min(set.probability, 1.0);
    set.purity = set.indices == signal.indices
                     ? signal.purity
                     : purity(target, duplicates, set.indices, set.probability);
    return set;
  };
  for (Signal& signal : result.signals) {
    const Array shares = array_of(signal.shares);
    signal.indices = cover(shares, options.coverage, duplicates).indices;
    signal.purity = purity(target, duplicates, signal.indices, signal.presence);
    const Array masses = signal.presence * shares * is_free;
    CredibleSet set;
    if (masses.sum() >= options.coverage) {
      set = with_purity(cover(masses, options.coverage, duplicates), signal);
    }
    if (set.purity < options.min_purity) {
      set = with_purity(pure_cover(target, duplicates, masses), signal);
    }
    if (set.probability >= options.coverage && set.purity >= options.min_purity) {
      is_free(set.indices).setZero();
      sets.emplace_back(std::move(set), &signal);
    } else {
      others.push_back(&signal);
    }
  }

  for (const Signal* signal : others) {
    const Array masses = signal->presence * array_of(signal->shares) * is_free;
    const bool is_certain = masses.sum() >= options.coverage;
    CredibleSet set = cover(masses, options.coverage * (is_certain ? 1 : masses.sum()), duplicates);
    if (set.probability >= least_dropped) {
      is_free(set.indices).setZero();
      result.dropped_sets.push_back(
          {.set = with_purity(std::move(set), *signal),
           .reason = is_certain ? join("its purity is below ", options.min_purity)
                                : join("its probability is below ", options.coverage)});
    }
  }
  std::ranges::stable_sort(sets, std::greater(), [](const auto& entry) {
    return entry.second->presence * entry.second->shares[entry.first.indices.front()];
  });
  for (auto& [set, signal] : sets) {
    signal->credible_set = std::ssize(result.credible_sets);
    result.credible_sets.push_back(std::move(set));
  }
}

}  // namespace

void add_signals(const Target& target, const Duplicates& duplicates, Posterior& found,
                 posterior::Result& result) {
  target.runtime().report("finding the signals", 0);
  result.signals = SignalFinder(target, duplicates, found).signals();
  add_sets(target, duplicates, result);
  Array held = Array::Zero(target.n_units());
  for (const Signal& signal : result.signals) {
    held += signal.presence * array_of(signal.shares);
  }
  found.pips = found.pips.array().max(held.min(1.0));
}

}  // namespace slabwise::sampler
