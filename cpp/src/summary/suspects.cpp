// The part of the noise model that deals with single z-scores that contradict their neighbours.
#include <algorithm>
#include <cmath>

#include "summary/noise.hpp"

namespace slabwise::summary {
namespace {

// As a chi-square. Chance exceeds the first for one variant in 20 million. A reversed sign that
// matches in size is a far likelier fault than any other, so it needs less.
constexpr double least_discord = 30;
constexpr double least_reversal = 16;
// A smaller gap, however clear, is an error of the LD and not a wrong z-score.
constexpr double least_gap = 1;

}  // namespace

Index NoiseModel::worst_suspect(Index group, const Solved& solved, bool reversed_only) const {
  const Group& members = ld_.groups()[group];
  // A wrong z-score may pass for a clear effect, so those of this group are put back.
  Vector weighted_z = solved.weighted;
  for (Index i = 0; i < weighted_z.size(); ++i) {
    const auto effect = std::ranges::find(effects_.variants, members.variants[i]);
    if (effect != effects_.variants.end()) {
      weighted_z += solved.precision *
                    (effects_.sizes[effect - effects_.variants.begin()] * members.ld.col(i));
    }
  }
  Index worst = -1;
  double worst_gain = 0;
  for (Index i = 0; i < weighted_z.size(); ++i) {
    const double precision = solved.precision(i, i);
    const double gap = weighted_z[i] / precision;
    if (!uses(members.variants[i]) || std::abs(gap) < least_gap) {
      continue;
    }
    const double z = z_[members.variants[i]];
    const double expected = z - gap;
    if (std::abs(z) > significant_z && expected / z > 0.5 && expected / z < 1) {
      continue;
    }
    // An effect of its own moves a variant from its prediction too, by this much at most.
    const double reach =
        std::max(std::abs(z), std::abs(expected)) * solved.precision.col(i).dot(members.ld.col(i));
    const double discord = weighted_z[i] * weighted_z[i] / (precision + (reach * reach));
    const double without_effects = solved.weighted[i] * solved.weighted[i] / precision;
    const bool reversed = std::abs(z + expected) < std::abs(gap) / 3 && std::abs(gap) > 4;
    if (reversed_only && !reversed) {
      continue;
    }
    const double gain = weighted_z[i] * gap * (reversed ? 1.1 : 1);
    if ((reversed ? discord > least_reversal
                  : std::min(discord, without_effects) > least_discord) &&
        gain > worst_gain) {
      worst = i;
      worst_gain = gain;
    }
  }
  return worst;
}

// A reversed sign can pass for a clear effect, with further effects to cancel it at its neighbours.
// Turning it back then fits all groups better, with fewer effects.
bool NoiseModel::set_aside_false_effect() {
  const auto cost = [this](const Vector& z) {
    const ClearEffects effects = effects_of(z);
    return misfit(residuals(z, effects)) +
           (least_reversal * static_cast<double>(effects.variants.size()));
  };
  double least = cost(z_) - least_discord;
  Index worst = -1;
  for (const Index j : effects_.variants) {
    runtime_.poll();
    Vector turned = z_;
    turned[j] = -turned[j];
    if (const double value = cost(turned); value < least) {
      least = value;
      worst = j;
    }
  }
  if (worst >= 0) {
    used_[worst] = 0;
    suspects_.push_back(worst);
  }
  return worst >= 0;
}

// One wrong z-score spoils the predictions for its neighbours, so each goes before the next is
// sought.
bool NoiseModel::set_aside_suspects(bool reversed_only) {
  const std::size_t before = suspects_.size();
  for (Index g = 0; g < std::ssize(solved_); ++g) {
    Solved& solved = solved_[g];
    const Columns& variants = ld_.groups()[g].variants;
    for (Index i = worst_suspect(g, solved, reversed_only); i >= 0;
         i = worst_suspect(g, solved, reversed_only)) {
      used_[variants[i]] = 0;
      suspects_.push_back(variants[i]);
      const Vector column = solved.precision.col(i);
      solved.weighted -= column * (solved.weighted[i] / column[i]);
      for (Index k = 0; k < column.size(); ++k) {
        solved.precision.col(k) -= column * (column[k] / column[i]);
      }
    }
  }
  return suspects_.size() > before;
}

// A z-score can be suspected for a fault elsewhere, which had passed for an effect.
bool NoiseModel::readmit_suspects() {
  const Vector predicted = expected();
  return std::erase_if(suspects_, [&](Index j) {
           const auto [group, place] = ld_.place(j);
           const double variance = (1 / solved_[group].precision(place, place)) - unused_variance;
           const double gap = z_[j] - predicted[j];
           used_[j] =
               std::abs(gap) < least_gap / 2 || gap * gap < least_reversal / 2 * variance ? 1 : 0;
           return uses(j);
         }) > 0;
}

// A lead that clearly exceeds its neighbours was probably tested in more people. They then fall
// short together, and must not outvote it as if each were a witness of its own.
void NoiseModel::allow_for_attenuation() {
  if (effects_.variants.empty()) {
    return;
  }
  const Index lead = effects_.variants.front();
  const auto [group, place] = ld_.place(lead);
  const double weighted = solved_[group].weighted[place];
  const double gap = weighted / solved_[group].precision(place, place);
  if (gap * z_[lead] > 0 && gap * weighted > least_reversal) {
    sizes_.attenuation = std::min(gap / z_[lead], 0.5);
  }
}

}  // namespace slabwise::summary
