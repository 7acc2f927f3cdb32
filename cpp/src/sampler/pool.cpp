#include "sampler/pool.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "core/scalar.hpp"

namespace slabwise::sampler {
namespace {

constexpr double minus_infinity = -std::numeric_limits<double>::infinity();

struct Visits {
  double log_posterior = 0;
  Index count = 0;
  /// The one chain that saw the model, or `several`.
  Index chain = 0;

  static constexpr Index several = -1;
};

using VisitMap = std::map<Columns, Visits>;

VisitMap count_visits(const Chains& chains) {
  VisitMap visits;
  for (Index c = 0; c < std::ssize(chains); ++c) {
    const History& history = chains[c].history();
    for (Index t = 0; t < std::ssize(history.models); ++t) {
      Visits& entry =
          visits
              .try_emplace(
                  history.models[t],
                  Visits{.log_posterior = history.log_posteriors[t], .count = 0, .chain = c})
              .first->second;
      ++entry.count;
      entry.chain = entry.chain == c ? c : Visits::several;
    }
  }
  return visits;
}

/// Capture and recapture. The mass of a known set of models, over the share of a chain's non-empty
/// models that fall in it, estimates the mass of all. For each chain the set is what the other
/// chains saw, and every model with one unit if their mass is known.
void estimate_mass(Index n_chains, const VisitMap& visits, std::optional<double> singles,
                   Posterior& posterior) {
  const std::size_t largest_known = singles ? 1 : 0;
  double seen = singles.value_or(minus_infinity);
  for (const auto& [model, entry] : visits) {
    seen = model.size() > largest_known ? log_add(seen, entry.log_posterior) : seen;
  }
  // Shares of `seen`: what each chain alone saw.
  Vector own_share = Vector::Zero(n_chains);
  double non_empty = 0;
  double recaptured = 0;
  for (const auto& [model, entry] : visits) {
    const auto count = static_cast<double>(model.empty() ? 0 : entry.count);
    non_empty += count;
    if (model.size() <= largest_known || entry.chain == Visits::several) {
      recaptured += count;
    } else {
      own_share[entry.chain] += std::exp(entry.log_posterior - seen);
    }
  }
  const double known_share = 1 - own_share.mean();
  const double share = recaptured > 0 ? recaptured / non_empty : 1;
  posterior.log_mass = seen + std::max(std::log(known_share / share), 0.0);
  const double independent = posterior.diagnostics.effective_sample_size * non_empty /
                             static_cast<double>(n_chains * posterior.diagnostics.n_sweeps);
  posterior.log_mass_error = recaptured > 0 ? std::sqrt(2 * (1 - share) / (share * independent))
                                            : std::numeric_limits<double>::infinity();
}

/// Under noise the chains seldom meet the same model twice, but they often hold the empty one. The
/// mass of the others then follows from its probability.
void weigh_against_empty(Posterior& posterior) {
  constexpr double often = 0.2;
  const WeightedModel& first = posterior.models.front();
  if (!first.units.empty() || first.weight < often) {
    return;
  }
  double sampled_size = 0;
  for (const WeightedModel& model : posterior.models) {
    sampled_size += model.weight * static_cast<double>(model.units.size());
  }
  // The PIPs' sum is steadier than the share of the sweeps that held a unit.
  const double size_if_any = sampled_size > 0 ? sampled_size / (1 - first.weight) : 1;
  const double any = std::clamp(posterior.pips.sum() / size_if_any, 1e-300, 1 - (often / 2));
  posterior.log_mass = std::log(any / (1 - any));
  posterior.log_mass_error = 1 / std::sqrt(posterior.diagnostics.effective_sample_size * (1 - any));
}

/// Adds evenly spaced draws.
void thin_draws(const Record& from, Index most, Record& to) {
  const Index available = std::ssize(from.draws.noise_sd);
  const Index kept = std::min(available, most);
  for (Index i = 0; i < kept; ++i) {
    const Index d = i * available / kept;
    for (Index entry = from.draws.offsets[d]; entry < from.draws.offsets[d + 1]; ++entry) {
      to.draws.indices.push_back(from.draws.indices[entry]);
      to.draws.coef.push_back(from.draws.coef[entry]);
    }
    to.draws.offsets.push_back(std::ssize(to.draws.coef));
    to.draws.noise_sd.push_back(from.draws.noise_sd[d]);
    if (!from.other_draws.empty()) {
      to.other_draws.push_back(from.other_draws[d]);
    }
  }
}

Columns commonest_settings(const Chains& chains) {
  std::map<Columns, Index> counts;
  for (const Chain& chain : chains) {
    for (const Columns& settings : chain.history().settings) {
      ++counts[settings];
    }
  }
  return std::ranges::max_element(counts, {}, [](const auto& entry) { return entry.second; })
      ->first;
}

}  // namespace

void pool(const Target& target, const Chains& chains, Posterior& posterior) {
  const Index n_chains = std::ssize(chains);
  posterior.resolution = 1 / static_cast<double>(n_chains * posterior.diagnostics.n_sweeps);
  for (const Chain& chain : chains) {
    const History& history = chain.history();
    posterior.moments += posterior.resolution * history.tally.moments.topRows(target.n_units());
    posterior.record.sums += posterior.resolution * history.record.sums;
    thin_draws(history.record, most_draws / n_chains, posterior.record);
  }
  posterior.settings = commonest_settings(chains);

  const VisitMap visits = count_visits(chains);
  bool saw_small = false;
  for (const auto& [model, entry] : visits) {
    posterior.models.push_back({.units = model,
                                .weight = posterior.resolution * static_cast<double>(entry.count),
                                .log_posterior = entry.log_posterior});
    saw_small = saw_small || model.size() <= 1;
  }
  std::optional<double> singles =
      saw_small ? target.likelihood.log_sum_of_singles(target.prior.weights()) : std::nullopt;
  if (singles) {
    *singles += std::log(target.prior.addition_odds(0));
  }
  estimate_mass(n_chains, visits, singles, posterior);
  if (!singles) {
    weigh_against_empty(posterior);
  }
}

}  // namespace slabwise::sampler
