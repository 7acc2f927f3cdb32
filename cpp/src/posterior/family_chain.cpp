#include "posterior/family_chain.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/promising.hpp"
#include "core/scalar.hpp"
#include "posterior/stand_in.hpp"

namespace slabwise::posterior {
namespace {

// A model this far below the start holds under 1% of the posterior, and an error of a tenth in that
// does not matter.
constexpr double refined_range = 5;
// A level this far below the best adds nothing.
constexpr double level_range = 8;
// A conditional drops the columns with less than about this share.
constexpr double least_proposed_share = 1e-9;
constexpr Index most_unreset_changes = 200;
// A slot's likeliest columns are weighed until several in a row need next to no tilt. With few rows
// it takes more, as each costs little and the stand-in errs column by column.
constexpr Index most_tilted = 100;
constexpr double least_tilted_share = 1e-4;
constexpr Index least_sound_run = 6;
constexpr Index sound_rows = 30'000;
constexpr double negligible_log_tilt = 0.4;
// A tilt also acts in models far from the start, where a larger one could do more harm than good.
constexpr double largest_log_tilt = 4;

/// Of a slot's holding `column`, against its being empty, as the stand-in has them.
double log_proposed_odds(const Conditional& conditional, Index column) {
  if (column == Conditional::empty) {
    return 0;
  }
  const double least = least_proposed_share * conditional.total_weight();
  return std::log(std::max<double>(conditional.weight(column), least) / conditional.even_weight());
}

}  // namespace

FamilyPosterior::FamilyPosterior(const Target& target, const families::Marginals& marginals,
                                 Index level)
    : target_(target),
      marginals_(marginals),
      start_level_(level),
      least_refined_(marginals.laplace(target.start(), level)->log_marginal +
                     target.log_prior(target.start()) - refined_range) {
  log_empty_ = for_levels({});
  log_other_levels_ = for_levels(target.start()) - weigh(target.start(), level).log_posterior;
}

FamilyPosterior::Weighed FamilyPosterior::weigh(const Columns& model, Index level) const {
  const double log_prior = target_.log_prior(model);
  families::FitPointer fit = marginals_.laplace(model, level);
  if (fit->log_marginal + log_prior > least_refined_) {
    fit = marginals_.refined(model, level);
  }
  return {.fit = fit, .log_posterior = fit->log_marginal + log_prior - log_empty_};
}

double FamilyPosterior::for_levels(const Columns& model,
                                   const std::function<void(Index, const Weighed&)>& visit) const {
  const Index best = marginals_.best_level(model, start_level_);
  double total = -std::numeric_limits<double>::infinity();
  for (const Index step : {1, -1}) {
    for (Index level = step > 0 ? best : best - 1; level >= 0 && level < family().n_levels();
         level += step) {
      const Weighed weighed = weigh(model, level);
      if (weighed.log_posterior < total - level_range) {
        break;
      }
      total = log_add(total, weighed.log_posterior);
      if (visit) {
        visit(level, weighed);
      }
    }
  }
  return total;
}

Vector FamilyPosterior::tilts() const {
  const Index p = target_.design().n_columns();
  Vector log_tilts = Vector::Zero(p);
  // A column that could take several slots is tilted for the one where it is likeliest.
  Vector log_chances = Vector::Constant(p, -std::numeric_limits<double>::infinity());
  const Columns& start = target_.start();
  RidgeModel model(target_.gram(), target_.design().xty());
  model.reset(start, target_.ridges()[0]);
  Conditional conditional(target_);
  const Index sound_run = std::max(least_sound_run, sound_rows / target_.design().n_rows());
  Columns slots = start;
  slots.push_back(Conditional::empty);
  for (const Index& slot : slots) {
    conditional.compute(model, {&slot, 1}, 1);
    model.release_loading(slot);
    const Columns rest = exchanged(start, slot);
    const Eigen::ArrayXf& weights = conditional.weights();
    Index run = 0;
    for (const Index j : most_promising(
             p, most_tilted, [&](Index i) { return weights[i]; }, [](Index) { return true; })) {
      const double truth = weigh(exchanged(rest, j), start_level_).log_posterior;
      const double error =
          truth - weigh(rest, start_level_).log_posterior - log_proposed_odds(conditional, j);
      if (truth > log_chances[j]) {
        log_chances[j] = truth;
        log_tilts[j] = std::clamp(error, -largest_log_tilt, largest_log_tilt);
      }
      run = std::abs(error) < negligible_log_tilt ? run + 1 : 0;
      if (run == sound_run || weights[j] < least_tilted_share * (conditional.total_weight() +
                                                                 conditional.even_weight())) {
        break;
      }
    }
  }
  return log_tilts.array().exp();
}

void FamilyPosterior::draw(const Columns& model, Index level, const families::Fit& fit,
                           Random& random, Draws& draws) const {
  const Vector coef = fit.draw(random);
  for (Index a = 0; a < marginals_.likelihood().n_fixed(); ++a) {
    draws.indices.push_back(target_.design().n_columns() + a);
  }
  draws.indices.insert(draws.indices.end(), model.begin(), model.end());
  draws.coef.insert(draws.coef.end(), coef.begin(), coef.end());
  draws.offsets.push_back(std::ssize(draws.coef));
  draws.noise_sd.push_back(static_cast<double>(level));
}

FamilyChain::FamilyChain(const FamilyPosterior& posterior, const Vector& tilts,
                         const Random& random, const Columns& start)
    : Chain(posterior.target(), random, start),
      posterior_(posterior),
      model_(target_.gram(), target_.design().xty()),
      filled_(std::make_unique<Conditional>(target_)),
      vacant_(std::make_unique<Conditional>(target_)),
      evidence_(target_),
      family_level_(posterior.start_level()) {
  filled_->tilt(tilts);
  vacant_->tilt(tilts);
  std::ranges::sort(members_);
  reset_model();
  state_ = state_of(members_);
}

// The members all take the widest slab, so that a slot's proposal depends on the others alone.
void FamilyChain::reset_model() {
  model_.reset(target_.background().gram(background_level_), members_,
               std::vector<double>(members_.size()), target_.ridges()[background_level_]);
  changes_since_reset_ = 0;
  vacant_is_current_ = false;
}

void FamilyChain::refresh_vacant() {
  if (!std::exchange(vacant_is_current_, true)) {
    vacant_->compute(model_, {&Conditional::empty, 1}, spare_);
  }
}

void FamilyChain::accumulate_vacant() {
  refresh_vacant();
  vacant_->accumulate(spare_, history_.moments);
}

ByLevel FamilyChain::background_probabilities(const Columns& model) {
  const std::vector<double> extras(model.size());
  if (!evidence_.is_of(model, extras)) {
    evidence_.evaluate(model, extras, target_.gram().block(model), 0);
  }
  return evidence_.level_probabilities();
}

FamilyChain::State FamilyChain::state_of(const Columns& model) {
  State state{.weighed = posterior_.weigh(model, family_level_)};
  if (background_level_ > 0) {
    const ByLevel probabilities = background_probabilities(model);
    state.log_background = std::log(probabilities[background_level_] / probabilities[0]);
  }
  return state;
}

void FamilyChain::add_to_inclusion(Index column, double change) {
  if (column == Conditional::empty) {
    return;
  }
  Moments& sums = history_.moments;
  const double factor = sums.inclusion[column] == 0 ? 1 : 1 + (change / sums.inclusion[column]);
  sums.inclusion[column] += change;
  sums.first[column] *= factor;
  sums.second[column] *= factor;
}

// The history gets the stand-in's conditional, as if every proposal were accepted. What a proposal
// falls short of that is then moved from it to the slot's own column, which leaves no bias.
void FamilyChain::update(std::span<const Index> slots) {
  const Index column = slots.front();
  const bool was_empty = column == Conditional::empty;
  Conditional& conditional = was_empty ? *vacant_ : *filled_;
  if (was_empty) {
    refresh_vacant();
  } else {
    conditional.compute(model_, slots, spare_);
    if (!warming_up_) {
      conditional.accumulate(1, history_.moments);
    }
  }
  const Index proposed =
      forecast_.redraw(conditional.draw(random_), conditional, was_empty, random_);
  if (proposed == column) {
    model_.release_loading(column);
    return;
  }

  const auto fetch = [&] {
    return forecast_.fetch(proposed, conditional, target_.gram(), model_.gram());
  };
  Columns next = exchanged(exchanged(members_, column), proposed);
  if (proposed != Conditional::empty && background_level_ > 0) {
    static_cast<void>(fetch());
  }
  State state = state_of(next);
  const double rise = state.log_posterior() - state_.log_posterior();
  const double expected =
      log_proposed_odds(conditional, proposed) - log_proposed_odds(conditional, column);
  // A warm-up has no balance to keep, and must not wait where the stand-in promises too much.
  const double acceptance = warming_up_ && rise > 0 ? 1 : std::exp(std::min(rise - expected, 0.0));
  add_to_inclusion(column, 1 - acceptance);
  add_to_inclusion(proposed, acceptance - 1);
  if (random_.uniform() >= acceptance) {
    model_.release_loading(column);
    return;
  }

  members_ = std::move(next);
  state_ = std::move(state);
  if (!was_empty) {
    model_.remove(model_.position_of(column));
  }
  if (proposed != Conditional::empty) {
    model_.add(proposed, fetch());
  }
  vacant_is_current_ = proposed == Conditional::empty;
  if (vacant_is_current_) {
    std::swap(filled_, vacant_);
  }
  ++changes_since_reset_;
}

void FamilyChain::update_family_level() {
  const Index count = posterior_.family().n_levels();
  const Index level = family_level_ + ((1 + random_.below(2)) * ((2 * random_.below(2)) - 1));
  if (level < 0 || level >= count) {
    return;
  }
  FamilyPosterior::Weighed weighed = posterior_.weigh(members_, level);
  if (weighed.log_posterior > state_.weighed.log_posterior - random_.exponential()) {
    family_level_ = level;
    state_.weighed = std::move(weighed);
  }
}

double FamilyChain::update_background() {
  const BackgroundLevels& background = target_.background();
  if (background.rank() == 0) {
    return 0;
  }
  const ByLevel probabilities = background_probabilities(members_);
  const Index level = random_.pick(probabilities);
  if (std::exchange(background_level_, level) != level) {
    reset_model();
  }
  state_.log_background = std::log(probabilities[level] / probabilities[0]);
  history_.level_probabilities += probabilities;
  const Vector coef = Vector::NullaryExpr(model_.size(), [&](Index i) { return model_.coef(i); });
  background.add_mean(level, model_.members(), coef, history_.background_mean);
  return target_.log_level_weights()[0] - std::log(probabilities[0]);
}

double FamilyChain::record() {
  update_family_level();
  const double log_background = update_background();
  if (changes_since_reset_ > most_unreset_changes) {
    reset_model();
  }
  for (Index d = 0; d < draws_a_sweep && !warming_up_; ++d) {
    posterior_.draw(members_, family_level_, *state_.weighed.fit, random_, history_.draws);
  }
  return posterior_.rough_log_posterior(members_) + log_background;
}

}  // namespace slabwise::posterior
