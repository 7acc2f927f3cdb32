// Both priors depend on a model only through its size and its variants' weights. The weights stay,
// so the exchange multiplies each model by a factor that depends on its size alone.
#include "loci/presence.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/scalar.hpp"

namespace slabwise::internal {
namespace {

// Beyond the firm signals. The new prior gives larger models next to nothing.
constexpr Index most_further_effects = 50;
// What the PIPs say of the weak effects' total is good to about a fifth, as 25 visits would be.
constexpr double draws_for_total = 100;

/// The fit's prior odds for one more variant, beside `others`.
double fitted_odds(const TraitPosterior& trait, double others) {
  const double free = std::max(static_cast<double>(trait.n_candidates) - others - 1, 0.0);
  return (1 + others) / (trait.prior_b + free);
}

/// The fit's prior odds against the empty model.
double fitted_odds_of_any(const TraitPosterior& trait) {
  const auto p = static_cast<double>(trait.n_candidates);
  double too_large = 1;
  for (Index k = 1; k <= std::min(trait.max_size, trait.n_candidates); ++k) {
    const double left = p - static_cast<double>(k);
    too_large *= left / (trait.prior_b + left);
  }
  return p / trait.prior_b * (1 - too_large);
}

/// Up to a factor, and without the empty model. Where they are unknown, the effects beyond the firm
/// signals are negative binomial, as the fit's prior makes them where the data say little.
std::vector<double> model_sizes(const TraitPosterior& trait, const Signals& signals,
                                const Columns& firm, double mean_if_any) {
  std::vector<double> sizes(trait.size_probabilities.begin(), trait.size_probabilities.end());
  if (sizes.size() > 1) {
    sizes[0] = 0;
    return sizes;
  }
  const Index n_firm = std::ssize(firm);
  const Index least = std::max<Index>(n_firm, 1);
  const double further = std::max(mean_if_any - static_cast<double>(least), 0.0);
  const double ratio = further / (further + static_cast<double>(n_firm + 1));
  sizes.assign(least, 0);
  for (Index i = 0; i < n_firm && n_firm > 1; ++i) {
    sizes.back() += std::max(1 - signals.all[firm[i]].probability, 0.0);
  }
  sizes.push_back(1);
  for (Index n = 1; n <= std::min(most_further_effects, trait.n_candidates - least); ++n) {
    sizes.push_back(sizes.back() * ratio * static_cast<double>(n_firm + n) /
                    static_cast<double>(n));
  }
  return sizes;
}

double probability_of_any(double odds, const TraitPosterior& trait, const Signals& signals,
                          const Columns& firm, double mean) {
  const double fitted_log_odds = trait.log_bayes_factor + std::log(fitted_odds_of_any(trait));
  const std::vector<double> sizes =
      model_sizes(trait, signals, firm, mean / std::max(expit(fitted_log_odds), negligible_pip));
  double log_factor = 0;
  double log_total = -std::numeric_limits<double>::infinity();
  double total = 0;
  for (Index k = 1; k < std::ssize(sizes); ++k) {
    log_factor += std::log(odds / fitted_odds(trait, static_cast<double>(k - 1)));
    log_total = log_add(log_total, std::log(sizes[k]) + log_factor);
    total += sizes[k];
  }
  return total > 0 ? expit(fitted_log_odds + log_total - std::log(total)) : 0;
}

/// A firm signal may still be doubtful under a stricter prior. The odds that one is absent are
/// those of a model that is one short, and the draws of such models tell which.
void doubt_firm_signals(double odds, const TraitPosterior& trait, const Signals& signals,
                        const Columns& firm, Presence& presence) {
  const Index n = std::ssize(firm);
  const auto& sizes = trait.size_probabilities;
  if (n < 2 || std::ssize(sizes) <= n || !(sizes[n] > 0)) {
    return;
  }
  Vector absences = Vector::Zero(n);
  for (Index d = 0; d + 1 < std::ssize(trait.draw_offsets); ++d) {
    if (trait.draw_offsets[d + 1] - trait.draw_offsets[d] == n - 1) {
      const auto model = trait.draw_indices.subspan(trait.draw_offsets[d], n - 1);
      for (Index i = 0; i < n; ++i) {
        const auto is_member = [&](Index j) { return signals.group[j] == firm[i]; };
        absences[i] += std::ranges::none_of(model, is_member) ? 1 : 0;
      }
    }
  }
  if (absences.sum() == 0) {
    const auto effect = [&](Index s) { return signals.all[s].effect; };
    absences[std::ranges::min_element(firm, {}, effect) - firm.begin()] = 1;
  }
  const double one_short =
      sizes[n - 1] / sizes[n] * fitted_odds(trait, static_cast<double>(n - 1)) / odds;
  for (Index i = 0; i < n; ++i) {
    presence.of[firm[i]] = 1 / (1 + (one_short * absences[i] / absences.sum()));
  }
}

/// An effect's odds, over the fit's prior odds for it. Its probability is below `firm_signal`.
double evidence_for(const TraitPosterior& trait, double probability, double others) {
  return probability / (1 - probability) / fitted_odds(trait, others);
}

/// Taken one by one, weak signals get credit for models that hold several of them. The sizes tell
/// the `total` evidence for one effect beyond the firm ones, as far as there were draws.
double corrected_by_sizes(const TraitPosterior& trait, Index n_firm, double total) {
  const auto& sizes = trait.size_probabilities;
  if (n_firm == 0 || std::ssize(sizes) <= n_firm + 1) {
    return total;
  }
  const auto draws = static_cast<double>(trait.draw_offsets.size());
  const double one_more = sizes[n_firm + 1] / fitted_odds(trait, static_cast<double>(n_firm));
  return ((draws * one_more) + (draws_for_total * total)) /
         ((draws * sizes[n_firm]) + draws_for_total);
}

}  // namespace

Presence presence_under(double odds, const TraitPosterior& trait, const Signals& signals) {
  double mean = 0;
  for (const Signal& signal : signals.all) {
    mean += signal.probability;
  }
  // Of each weak signal, and then of each variant of the rest.
  std::vector<double> evidence(signals.count());
  Columns firm;
  for (Index s = 0; s < signals.count(); ++s) {
    if (const double fitted = signals.all[s].probability; fitted >= firm_signal) {
      firm.push_back(s);
    } else {
      evidence[s] = evidence_for(trait, fitted, mean - fitted);
    }
  }
  for (const Signal::Share& share : signals.rest().shares) {
    const double fitted = std::min(share.value * signals.rest().probability, firm_signal);
    evidence.push_back(evidence_for(trait, fitted, mean - fitted));
  }
  const double total = std::accumulate(evidence.begin(), evidence.end(), 0.0);
  const double factor =
      total > 0 ? odds * corrected_by_sizes(trait, std::ssize(firm), total) / total : 0;

  Presence presence{.of = std::vector<double>(signals.all.size())};
  for (Index i = 0; i < std::ssize(evidence); ++i) {
    const double present = factor * evidence[i] / (1 + (factor * evidence[i]));
    presence.of[std::min(i, signals.count())] += present;
    presence.rest_is_empty *= i < signals.count() ? 1 : 1 - present;
  }
  for (const Index s : firm) {
    presence.of[s] = 1;
  }
  doubt_firm_signals(odds, trait, signals, firm, presence);

  double empty = presence.rest_is_empty;
  for (Index s = 0; s < signals.count(); ++s) {
    empty *= 1 - presence.of[s];
  }
  presence.scale =
      empty < 1 ? probability_of_any(odds, trait, signals, firm, mean) / (1 - empty) : 0;
  return presence;
}

}  // namespace slabwise::internal
