#include "joint/scorer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "joint/variant_odds.hpp"

namespace slabwise::joint {

using sampler::normalise;

JointLikelihood::JointLikelihood(const VariantMap& variants, const Studies& data,
                                 const sampler::Slabs& prior, const Columns& start,
                                 posterior::Polygenic shared, Runtime& runtime)
    : map(variants),
      studies(data),
      effect_slabs(prior),
      background(data, prior, start, shared, runtime),
      kinds(all_kinds(variants.n_studies(), prior)) {
  for (const auto& study : studies) {
    n += study->design().n();
  }
}

sampler::State JointLikelihood::state_of(Columns members) const {
  Columns settings(2 + map.n_studies());
  settings[0] = n_correlations / 2;
  return sampler::state_of(std::move(members), std::move(settings));
}

std::unique_ptr<sampler::Scorer> JointLikelihood::scorer(const sampler::State& state,
                                                         const Vector& weights,
                                                         const Columns& /*scope*/) const {
  return std::make_unique<Scorer>(*this, state, weights);
}

std::optional<double> JointLikelihood::log_sum_of_singles(const Vector& weights) const {
  if (background.exists() ||
      std::ranges::any_of(studies, [](const auto& s) { return s->background().rank() > 0; })) {
    return std::nullopt;
  }
  ByCorrelation logs;
  sampler::State state = state_of({});
  for (int c = 0; c < n_correlations; ++c) {
    state.settings[0] = c;
    Vector each = Scorer(*this, state, weights).log_bayes_factors(sampler::empty) +
                  weights.unaryExpr([](double weight) { return std::log(weight); });
    logs[c] = std::log(correlation_prior[c]) + normalise(each);
  }
  return normalise(logs);
}

Scorer::Scorer(const JointLikelihood& model, const sampler::State& state, Vector weights)
    : model_(model),
      weights_(std::move(weights)),
      position_{.members = {},
                .correlation = state.settings[0],
                .levels = {.own = Columns(state.settings.begin() + 2, state.settings.end()),
                           .shared = state.settings[1]}} {
  for (Index i = 0; i < std::ssize(state.members); ++i) {
    replace(sampler::empty, state.members[i], state.kinds[i], 0);
  }
}

sampler::State Scorer::state() const {
  sampler::State state;
  for (const Member& member : position_.members) {
    state.members.push_back(member.column);
    state.kinds.push_back(member.kind);
  }
  state.settings = position_.levels.own;
  state.settings.insert(state.settings.begin(), {position_.correlation, position_.levels.shared});
  return state;
}

std::unique_ptr<sampler::Conditional> Scorer::conditional() {
  return std::make_unique<VariantOdds>(*this);
}

Vector Scorer::log_bayes_factors(Index own) { return VariantOdds(*this).log_bayes_factors(own); }

void Scorer::fetch(Member& member) const {
  member.gram.clear();
  const Levels& levels = position_.levels;
  for (Index s = 0; s < std::ssize(levels.own); ++s) {
    member.gram.push_back(
        model_.studies[s]->background().gram(levels.own[s]).get(member.column, {}));
  }
  if (levels.shared > 0 && !member.taken) {
    member.taken =
        std::make_shared<const Matrix>(model_.background.taken(levels.shared, member.column));
  }
}

bool Scorer::replace(Index own, Index chosen, Index kind, double log_probability_of_kind) {
  std::vector<Member>& members = position_.members;
  if (chosen != own) {
    std::erase_if(members, [&](const Member& member) { return member.column == own; });
    if (chosen != sampler::empty) {
      members.emplace_back().column = chosen;
      fetch(members.back());
    }
  }
  if (chosen == sampler::empty) {
    return own != sampler::empty;
  }
  Member& member = *std::ranges::find(members, chosen, &Member::column);
  member.log_probability = log_probability_of_kind;
  return std::exchange(member.kind, kind) != kind || chosen != own;
}

double Scorer::draw_correlation(Random& random, Vector& sums) {
  ByCorrelation probabilities;
  for (int c = 0; c < n_correlations; ++c) {
    probabilities[c] =
        std::log(correlation_prior[c]) + Effects(model_, position_, c).log_bayes_factor();
  }
  const double log_total = normalise(probabilities);
  position_.correlation = random.pick(probabilities);
  sums.head<n_correlations>() += probabilities.matrix();
  return log_total;
}

void Scorer::add_draw(const Effects& effects, const Vector& values, sampler::Draws& draws) const {
  const Index offset = std::ssize(draws.coef);
  for (const Member& member : position_.members) {
    draws.indices.push_back(member.column);
  }
  draws.coef.resize(draws.indices.size());
  for (Index a = 0; a < values.size(); ++a) {
    const Effects::Entry& entry = effects.entries()[a];
    draws.coef[offset + (entry.member - position_.members.data())] +=
        model_.map.shares()(entry.column, entry.study) * values[a] / std::sqrt(model_.n);
  }
  draws.offsets.push_back(std::ssize(draws.coef));
  double noise = 0;
  for (const auto& study : model_.studies) {
    noise += study->design().n() / model_.n * study->noise_sd() * study->noise_sd();
  }
  draws.noise_sd.push_back(std::sqrt(noise));
}

/// The first level of the shared background stands for any levels of the studies' own.
struct Scorer::LevelOdds {
  /// Probabilities, of which those of the studies are given that first level.
  std::vector<gaussian::ByLevel> own;
  gaussian::ByLevel shared;
  /// Of the chain's levels. It is kept apart, as it may be too small for a number.
  double log_current = 0;
};

Scorer::LevelOdds Scorer::weigh_levels(const Effects& effects, const Vector& values) const {
  const SharedBackground& background = model_.background;
  const Levels& levels = position_.levels;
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
    gaussian::ByLevel& own = odds.own.emplace_back(model_.studies[s]->log_levels(columns, coef));
    odds.log_current += own[levels.own[s]];
    log_own += normalise(own);
  }
  odds.shared.setConstant(gaussian::ruled_out);
  if (background.exists()) {
    odds.shared = background.log_levels(left);
  }
  odds.log_current += levels.shared > 0 ? odds.shared[levels.shared] : 0;
  odds.shared[0] = log_own;
  odds.log_current -= normalise(odds.shared);
  return odds;
}

double Scorer::draw_levels(const Effects& effects, Random& random, Vector& sums) {
  const Vector values = effects.draw(random);
  const LevelOdds odds = weigh_levels(effects, values);
  const double log_correction =
      weigh_levels(effects, Vector::Zero(values.size())).log_current - odds.log_current;
  Levels& levels = position_.levels;
  const Index earlier = std::exchange(levels.shared, random.pick(odds.shared));
  for (Index s = 0; s < std::ssize(levels.own); ++s) {
    levels.own[s] = levels.shared > 0 ? 0 : random.pick(odds.own[s]);
    sums[n_correlations + s] += 1 - (odds.shared[0] * odds.own[s][0]);
  }
  for (Member& member : position_.members) {
    if (levels.shared != earlier) {
      member.taken.reset();
    }
    fetch(member);
  }
  return log_correction;
}

// The model's posterior is that of the state over that of the kinds and levels given the model.
// Those are close to independent, so each is taken given the rest.
Scorer::Ending Scorer::end_sweep(Index n_draws, Random& random, sampler::Record& record) {
  require_consistent_studies(model_, position_);
  const Columns before = state().settings;
  double log_bayes_factor = draw_correlation(random, record.sums);
  for (const Member& member : position_.members) {
    log_bayes_factor += model_.kinds[member.kind].log_prior - member.log_probability;
  }
  const Effects effects(model_, position_, position_.correlation);
  for (Index d = 0; d < n_draws; ++d) {
    add_draw(effects, effects.draw(random), record.draws);
  }
  log_bayes_factor += draw_levels(effects, random, record.sums);
  recorded_sweeps_ += n_draws > 0 ? 1 : 0;
  return {.log_bayes_factor = log_bayes_factor, .moved = state().settings != before};
}

}  // namespace slabwise::joint
