#include "posterior/joint_chain.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/scalar.hpp"
#include "posterior/conditional.hpp"

namespace slabwise::joint {
namespace {

constexpr Index empty_slot = posterior::Conditional::empty;
// The effects of improbable variants are computed in one sweep of so many.
constexpr Index sweeps_apart = 32;

/// Turns logs into probabilities, and returns the log of the sum that they had.
template <class Logs>
double normalise(Logs& values) {
  double total = -std::numeric_limits<double>::infinity();
  for (const double value : values) {
    total = log_add(total, value);
  }
  for (double& value : values) {
    value = std::exp(value - total);
  }
  return total;
}

}  // namespace

Chain::Chain(const Setting& setting, const posterior::Target& target, const Random& random,
             const Columns& start, Tally& tally)
    : posterior::Chain(target, random, start),
      setting_(setting),
      tally_(tally),
      filled_(std::make_unique<Conditional>(setting, target)),
      vacant_(std::make_unique<Conditional>(setting, target)),
      earlier_levels_{.own = Columns(setting.studies.size())} {
  state_.levels = earlier_levels_;
  for (const Index column : start) {
    Member& member = state_.members.emplace_back();
    member.column = column;
    fetch(member);
  }
}

void Chain::fetch(Member& member) const {
  member.gram.clear();
  const Levels& levels = state_.levels;
  for (Index s = 0; s < std::ssize(levels.own); ++s) {
    member.gram.push_back(
        setting_.studies[s]->background().gram(levels.own[s]).get(member.column, {}));
  }
  if (levels.shared > 0 && !member.taken) {
    member.taken =
        std::make_shared<const Matrix>(setting_.background.taken(levels.shared, member.column));
  }
}

void Chain::refresh_vacant() {
  if (!std::exchange(vacant_is_current_, true)) {
    vacant_->compute(state_, empty_slot, spare_);
  }
}

void Chain::accumulate(Conditional& conditional, double times) {
  conditional.accumulate(times, history_.moments.inclusion);
  const bool counts_all = std::ssize(history_.models) % sweeps_apart == 0;
  conditional.accumulate_effects(times, counts_all ? times * sweeps_apart : 0, tally_);
}

void Chain::accumulate_vacant() {
  refresh_vacant();
  accumulate(*vacant_, spare_);
  vacant_->accumulate_by_column(history_.inclusion_by_column);
}

void Chain::update(std::span<const Index> slots) {
  const Index column = slots.front();
  Conditional& conditional = column == empty_slot ? *vacant_ : *filled_;
  if (column == empty_slot) {
    refresh_vacant();
  } else {
    conditional.compute(state_, column, spare_);
    if (!warming_up_) {
      accumulate(conditional, 1);
      history_.inclusion_by_column[column] += conditional.probability_by_column(column);
      ++history_.times_held[column];
    }
  }

  const Index chosen = conditional.draw(random_);
  std::shared_ptr<const Matrix> taken;
  if (column != empty_slot) {
    const auto leaving = std::ranges::find(state_.members, column, &Member::column);
    taken = chosen == column ? leaving->taken : nullptr;
    state_.members.erase(leaving);
  }
  if (chosen != empty_slot) {
    Member& member = state_.members.emplace_back(conditional.draw_member(chosen, random_));
    member.taken = std::move(taken);
    fetch(member);
  } else if (column != empty_slot) {
    // A slot that has just been emptied leaves its conditional to all the empty ones.
    std::swap(filled_, vacant_);
  }
  vacant_is_current_ = chosen == empty_slot;
}

double Chain::draw_correlation() {
  ByCorrelation probabilities;
  for (int c = 0; c < n_correlations; ++c) {
    probabilities[c] =
        std::log(correlation_prior[c]) + Effects(setting_, state_, c).log_bayes_factor();
  }
  const double log_total = normalise(probabilities);
  state_.correlation = random_.pick(probabilities);
  if (!warming_up_) {
    tally_.correlations += probabilities;
  }
  return log_total;
}

void Chain::add_draw(const Effects& effects, const Vector& values) {
  posterior::Draws& draws = history_.draws;
  const Index offset = std::ssize(draws.coef);
  draws.indices.insert(draws.indices.end(), members_.begin(), members_.end());
  draws.coef.resize(draws.indices.size());
  const double n = target_.design().n();
  for (Index a = 0; a < values.size(); ++a) {
    const Effects::Entry& entry = effects.entries()[a];
    draws.coef[offset + (entry.member - state_.members.data())] +=
        setting_.layout.shares()(entry.column, entry.study) * values[a] / std::sqrt(n);
  }
  draws.offsets.push_back(std::ssize(draws.coef));
  double noise = 0;
  for (const auto& study : setting_.studies) {
    noise += study->design().n() / n * study->noise_sd() * study->noise_sd();
  }
  draws.noise_sd.push_back(std::sqrt(noise));
}

/// The first level of the shared background stands for any levels of the studies' own.
struct Chain::LevelOdds {
  /// Probabilities, of which those of the studies are given that first level.
  std::vector<posterior::ByLevel> own;
  posterior::ByLevel shared;
  /// Of the chain's levels. It is kept apart, as it may be too small for a number.
  double log_current = 0;
};

Chain::LevelOdds Chain::weigh_levels(const Effects& effects, const Vector& values) const {
  const SharedBackground& background = setting_.background;
  const Levels& levels = state_.levels;
  LevelOdds odds;
  Vector left = background.trait();
  double log_own = 0;
  for (Index s = 0; s < std::ssize(levels.own); ++s) {
    Columns columns;
    Vector coef(effects.first(s + 1) - effects.first(s));
    for (Index a = effects.first(s); a < effects.first(s + 1); ++a) {
      const Effects::Entry& entry = effects.entries()[a];
      coef[std::ssize(columns)] = entry.scale * values[a];
      columns.push_back(entry.column);
      if (background.exists()) {
        left -= values[a] * background.effect(entry.column, s);
      }
    }
    posterior::ByLevel& own = odds.own.emplace_back(setting_.studies[s]->log_levels(columns, coef));
    odds.log_current += own[levels.own[s]];
    log_own += normalise(own);
  }
  odds.shared.setConstant(posterior::ruled_out);
  if (background.exists()) {
    odds.shared = background.log_levels(left);
  }
  odds.log_current += levels.shared > 0 ? odds.shared[levels.shared] : 0;
  odds.shared[0] = log_own;
  odds.log_current -= normalise(odds.shared);
  return odds;
}

void Chain::draw_levels(const Effects& effects, const Vector& values) {
  const LevelOdds odds = weigh_levels(effects, values);
  log_level_correction_ =
      weigh_levels(effects, Vector::Zero(values.size())).log_current - odds.log_current;
  earlier_levels_ = state_.levels;
  Levels& levels = state_.levels;
  levels.shared = random_.pick(odds.shared);
  for (Index s = 0; s < std::ssize(levels.own); ++s) {
    levels.own[s] = levels.shared > 0 ? 0 : random_.pick(odds.own[s]);
    tally_.backgrounds[s] += warming_up_ ? 0 : 1 - (odds.shared[0] * odds.own[s][0]);
  }
  for (Member& member : state_.members) {
    if (levels.shared != earlier_levels_.shared) {
      member.taken.reset();
    }
    fetch(member);
  }
}

// The model's posterior is that of the state over that of the kinds and levels given the model.
// Those are close to independent, so each is taken given the rest.
double Chain::record() {
  require_consistent_studies(setting_, state_);
  members_.clear();
  double log_posterior = draw_correlation();
  for (const Member& member : state_.members) {
    members_.push_back(member.column);
    log_posterior += setting_.kinds[member.kind].log_prior - member.log_probability;
  }
  const Effects effects(setting_, state_, state_.correlation);
  for (Index d = 0; d < posterior::draws_a_sweep; ++d) {
    add_draw(effects, effects.draw(random_));
  }
  draw_levels(effects, effects.draw(random_));
  tally_.sweeps += warming_up_ ? 0 : 1;
  vacant_is_current_ = false;
  return log_posterior + log_level_correction_ + target_.log_prior(members_);
}

std::optional<double> Chain::log_mass_of_singles() const {
  Conditional conditional(setting_, target_);
  ByCorrelation logs;
  for (int c = 0; c < n_correlations; ++c) {
    conditional.compute({.members = {}, .correlation = c, .levels = earlier_levels_}, empty_slot,
                        1);
    logs[c] = std::log(correlation_prior[c]) + conditional.log_total_odds();
  }
  return normalise(logs) + log_level_correction_;
}

}  // namespace slabwise::joint
