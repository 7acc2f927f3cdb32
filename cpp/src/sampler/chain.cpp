#include "sampler/chain.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/picked.hpp"

namespace slabwise::sampler {
namespace {

// Coefficients are far cheaper to draw than models.
constexpr Index draws_a_sweep = 4;
// An empty slot reaches every unit, but what it expects of their effects changes little. So that is
// summed in one sweep of so many.
constexpr Index sweeps_for_moments = 4;
// Beyond this, memory matters more than the one reset that waking a chain costs.
constexpr Index most_idle_units = 50'000;
// A longer run would spare little of the subset's cost, and would meet the same units again.
constexpr Index sweeps_a_subset = 32;
// In a look, many empty slots make the sums depend less on which members happen to be passing.
constexpr double spare_factor_in_looks = 8;
// A unit this probable that was not in every subset may change the others' probabilities.
constexpr double newsworthy = 0.2;

/// Looks differ less with many rows, since a passing member shifts the others' z-scores by about
/// its own over sqrt(n); and in a large model, whose size varies less in proportion. In both cases
/// they also cost more.
Index sweeps_between_looks(double n, double spare) {
  return static_cast<Index>(std::min(0.75 * std::sqrt(n), 8 + (4 * spare)));
}

}  // namespace

Chain::View::View(const Target& target, State state, Columns subset, Vector prior_weights)
    : units(std::move(subset)),
      weights(std::move(prior_weights)),
      members(units.empty() ? state.members : places_in(units, state.members)) {
  state.members = members;
  scorer = target.likelihood.scorer(state, weights, units);
  filled = scorer->conditional();
  vacant = scorer->conditional();
}

Chain::Chain(const Target& target, Scope* scope, const Random& random, State start)
    : target_(target), scope_(scope), random_(random), state_(std::move(start)), history_(target) {}

void Chain::restart_history(bool warming_up) {
  warming_up_ = warming_up;
  // Many empty slots let the size move fast; few cost less, and make the PIPs less noisy.
  spare_ = 1.5 + (static_cast<double>(state_.members.size()) / 2);
  if (view_) {
    view_->vacant_is_current = false;
  }
  history_ = History(target_);
}

void Chain::join(const Chain& other) {
  state_ = other.state_;
  view_.reset();
  corrector_.reset();
}

void Chain::run(Index sweeps) {
  if (!corrector_) {
    corrector_ = target_.likelihood.corrector(state_);
  }
  if (scope_ != nullptr && scope_->leaves_most_out()) {
    for (; sweeps > 0; sweeps -= sweeps_a_subset) {
      run_in_subset(std::min(sweeps, sweeps_a_subset));
    }
    return;
  }
  if (!view_) {
    view_ = std::make_unique<View>(target_, state_, Columns(), target_.prior.weights());
  }
  for (; sweeps > 0; --sweeps) {
    sweep(history_.tally);
  }
  if (target_.n_units() > most_idle_units) {
    view_.reset();
  }
}

void Chain::sweep(Tally& tally) {
  if (!warming_up_) {
    // The empty slots enter the PIPs with their expected number, not the one that is drawn.
    const bool with_moments = std::ssize(history_.models) % sweeps_for_moments == 0;
    vacant().accumulate(spare_, with_moments ? sweeps_for_moments * spare_ : 0, tally);
    if (!corrector_) {
      vacant().accumulate_by_unit(tally);
    }
  }
  slots_ = view_->members;
  slots_.resize(slots_.size() + random_.poisson(spare_), empty);
  for (Index i = std::ssize(slots_) - 1; i > 0; --i) {
    std::swap(slots_[i], slots_[random_.below(i + 1)]);
  }
  for (std::span<const Index> rest = slots_; !rest.empty(); rest = rest.subspan(1)) {
    target_.runtime().poll();
    update(rest, tally);
  }
  end_sweep();
}

Conditional& Chain::vacant() {
  if (!std::exchange(view_->vacant_is_current, true)) {
    view_->vacant->compute({&empty, 1}, target_.prior.addition_odds(std::ssize(view_->members)),
                           spare_);
  }
  return *view_->vacant;
}

void Chain::update(std::span<const Index> slots, Tally& tally) {
  View& view = *view_;
  const Index own = slots.front();
  Conditional& conditional = own == empty ? vacant() : *view.filled;
  if (own != empty) {
    conditional.compute(slots, target_.prior.addition_odds(std::ssize(view.members) - 1), spare_);
    if (!warming_up_) {
      conditional.accumulate(1, 1, tally);
      // A proposal's probability given the others would be biased, but being held is not.
      tally.by_unit[own] += corrector_ ? 1 : conditional.probability_alone(own);
      tally.times_held[own] += 1;
    }
  }

  Index chosen = conditional.draw(own, random_);
  if (corrector_ && chosen != own && !accepts(conditional, own, chosen, tally)) {
    chosen = own;
  }
  if (!conditional.fill(own, chosen, random_)) {
    return;
  }
  std::erase(view.members, own);
  // A slot that has just been emptied leaves its conditional to all the empty ones.
  view.vacant_is_current = chosen == empty;
  if (chosen == empty) {
    std::swap(view.filled, view.vacant);
  } else {
    view.members.push_back(chosen);
  }
}

// The tally has the proposal, as if every draw from it were accepted. What a draw falls short of
// that is moved from it to the slot's own unit, which leaves no bias.
bool Chain::accepts(const Conditional& proposal, Index own, Index chosen, Tally& tally) {
  const double prior_odds =
      target_.prior.addition_odds(std::ssize(view_->members) - (own == empty ? 0 : 1));
  const auto log_prior = [&](Index place) {
    return place == empty ? 0 : std::log(prior_odds * view_->weights[place]);
  };
  const double rise = corrector_->propose(view_->unit(own), view_->unit(chosen), random_) +
                      log_prior(chosen) - log_prior(own);
  const double promised = proposal.log_odds(chosen) - proposal.log_odds(own);
  // A warm-up has no balance to keep, and must not wait where the proposal promises too much.
  const double acceptance = warming_up_ && rise > 0 ? 1 : std::exp(std::min(rise - promised, 0.0));
  for (const auto& [place, sign] : {std::pair{own, 1}, std::pair{chosen, -1}}) {
    if (place != empty) {
      tally.by_slot[place] += sign * (1 - acceptance);
    }
  }
  if (!(random_.uniform() < acceptance)) {
    return false;
  }
  corrector_->accept();
  return true;
}

void Chain::end_sweep() {
  Record& record = history_.record;
  const Index n_draws = warming_up_ ? 0 : draws_a_sweep;
  const Index first_drawn = std::ssize(record.draws.indices);
  auto [log_bayes_factor, moved] =
      view_->scorer->end_sweep(corrector_ ? 0 : n_draws, random_, record);
  view_->vacant_is_current = view_->vacant_is_current && !moved;
  state_ = view_->scorer->state();
  for (const std::span<Index> places :
       {std::span(state_.members), std::span(record.draws.indices).subspan(first_drawn)}) {
    std::ranges::transform(places, places.begin(), [&](Index j) { return view_->unit(j); });
  }
  if (corrector_) {
    log_bayes_factor = corrector_->end_sweep(state_.settings, n_draws, random_, record);
  }
  history_.log_posteriors.push_back(log_bayes_factor + target_.prior.log_prior(state_.members));
  std::ranges::sort(history_.models.emplace_back(state_.members));
  history_.settings.push_back(state_.settings);
  history_.work += std::max(
      1.0, std::pow(static_cast<double>(state_.members.size()) / target_.ordinary_size, 2));
}

// Units that are not in every subset get their sums from an occasional look at all units.
void Chain::run_in_subset(Index sweeps) {
  const Vector& chances = scope_->chances();
  const Columns units = scope_->draw(state_.members, random_);
  view_ = std::make_unique<View>(target_, state_, units,
                                 target_.prior.weights()(units).cwiseQuotient(chances(units)));
  Tally run(std::ssize(units), target_.likelihood.moments_width());
  for (Index done = 0; done < sweeps; ++done) {
    sweep(run);
  }
  view_.reset();
  sweeps_until_look_ -= sweeps;
  if (warming_up_ || sweeps_until_look_ <= 0) {
    look_at_all_units();
  }
  if (warming_up_) {
    return;
  }

  Tally& tally = history_.tally;
  const auto count = static_cast<double>(sweeps);
  for (Index j = 0; j < chances.size(); ++j) {
    if (chances[j] < 1) {
      tally.by_slot[j] += count * seen_.by_slot[j];
      tally.by_unit[j] += count * seen_.by_slot[j];
      tally.moments.row(j) += count * seen_.moments.row(j);
    }
  }
  for (Index i = 0; i < std::ssize(units); ++i) {
    if (const Index j = units[i]; chances[j] < 1) {
      note(j, chances[j] * run.by_slot[i] / count);
    } else {
      tally.by_slot[j] += run.by_slot[i];
      tally.by_unit[j] += run.by_unit[i];
      tally.times_held[j] += run.times_held[i];
      tally.moments.row(j) += run.moments.row(i);
    }
  }
}

void Chain::look_at_all_units() {
  // At `max_size` empty slots see nothing, and many would leave little to the filled ones.
  const double many = spare_factor_in_looks * spare_;
  seen_ = sum_conditionals(target_, state_,
                           many < static_cast<double>(target_.prior.max_size()) ? many : spare_);
  for (const Index j : target_.prior.candidates()) {
    note(j, seen_.by_slot[j]);
  }
  sweeps_until_look_ = sweeps_between_looks(target_.design.n(), spare_);
}

void Chain::note(Index unit, double probability) {
  if (scope_->is_surprise(unit, probability)) {
    findings_.push_back({.unit = unit, .probability = probability});
  }
}

bool Chain::confer() {
  bool news = false;
  for (const Scope::Finding& finding : std::exchange(findings_, {})) {
    scope_->raise(finding);
    news = news || finding.probability >= newsworthy;
  }
  sweeps_until_look_ = news ? 0 : sweeps_until_look_;
  return news;
}

}  // namespace slabwise::sampler
