#include "posterior/pool.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "core/scalar.hpp"

namespace slabwise::posterior {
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
    const History& history = chains[c]->history();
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
/// chains saw, and every model with one column if their mass is known.
void estimate_mass(const Chains& chains, const VisitMap& visits, Posterior& posterior) {
  const Index n_chains = std::ssize(chains);
  const std::optional<double> singles = chains.front()->log_mass_of_singles();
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

/// Evenly spaced draws from all chains.
Draws thin_draws(const Chains& chains) {
  const Index available = std::ssize(chains.front()->history().draws.noise_sd);
  const Index kept = std::min(available, most_draws / std::ssize(chains));
  Draws draws;
  for (const auto& chain : chains) {
    const Draws& from = chain->history().draws;
    for (Index i = 0; i < kept; ++i) {
      const Index d = i * available / kept;
      for (Index entry = from.offsets[d]; entry < from.offsets[d + 1]; ++entry) {
        draws.indices.push_back(from.indices[entry]);
        draws.coef.push_back(from.coef[entry]);
      }
      draws.offsets.push_back(std::ssize(draws.coef));
      draws.noise_sd.push_back(from.noise_sd[d]);
    }
  }
  return draws;
}

}  // namespace

Posterior pool(const Target& target, const Chains& chains, const Diagnostics& diagnostics) {
  const Index p = target.design().n_columns();
  const double per_sweep = 1 / static_cast<double>(diagnostics.n_chains * diagnostics.n_sweeps);
  Posterior posterior(p);
  posterior.diagnostics = diagnostics;
  posterior.background_mean.setZero(target.background().rank());
  for (const auto& chain : chains) {
    posterior.level_probabilities += per_sweep * chain->history().level_probabilities;
    posterior.background_mean += per_sweep * chain->history().background_mean;
    const Moments& moments = chain->history().moments;
    posterior.moments.inclusion += per_sweep * moments.inclusion.head(p);
    posterior.moments.first += per_sweep * moments.first.head(p);
    posterior.moments.second += per_sweep * moments.second.head(p);
  }
  const VisitMap visits = count_visits(chains);
  for (const auto& [model, entry] : visits) {
    posterior.models.push_back({.columns = model,
                                .weight = per_sweep * static_cast<double>(entry.count),
                                .log_posterior = entry.log_posterior});
  }
  estimate_mass(chains, visits, posterior);
  posterior.draws = thin_draws(chains);
  return posterior;
}

}  // namespace slabwise::posterior
