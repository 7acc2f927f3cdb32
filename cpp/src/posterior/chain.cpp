#include "posterior/chain.hpp"

#include <algorithm>
#include <utility>

namespace slabwise::posterior {
namespace {

// The model is computed afresh at least this often, so that rounding cannot build up.
constexpr Index most_changes = 200;
// Coefficients are far cheaper to draw than models.
constexpr Index draws_a_sweep = 4;

}  // namespace

Chain::Chain(const Target& target, const Random& random, const Columns& start)
    : target_(target),
      random_(random),
      model_(target.gram(), target.design().xty()),
      evidence_(target),
      filled_(target),
      vacant_(target),
      history_(filled_.padded_size()) {
  model_.reset(start, target.ridge(n_slabs / 2));
}

void Chain::restart_history() {
  // Many empty slots let the size move fast; few cost less, and make the PIPs less noisy.
  spare_ = 1.5 + (static_cast<double>(model_.size()) / 2);
  vacant_is_current_ = false;
  history_ = History(filled_.padded_size());
}

void Chain::sweep() {
  // The empty slots enter the PIPs with their expected number, not the one that is drawn.
  refresh_vacant();
  vacant_.accumulate(spare_, history_.moments);
  vacant_.accumulate_by_column(history_.inclusion_by_column);
  for (const Index column : draw_slots()) {
    target_.runtime().poll();
    update(column);
  }
  update_slab_and_record();
}

void Chain::refresh_vacant() {
  if (!vacant_is_current_) {
    vacant_.compute(model_, Conditional::empty, spare_);
    vacant_is_current_ = true;
  }
}

Columns Chain::draw_slots() {
  Columns slots = model_.members();
  slots.resize(slots.size() + random_.poisson(spare_), Conditional::empty);
  for (Index i = std::ssize(slots) - 1; i > 0; --i) {
    std::swap(slots[i], slots[random_.below(i + 1)]);
  }
  return slots;
}

void Chain::update(Index column) {
  const bool was_empty = column == Conditional::empty;
  Conditional& conditional = was_empty ? vacant_ : filled_;
  Index position = Conditional::empty;
  if (!was_empty) {
    position = std::ranges::find(model_.members(), column) - model_.members().begin();
    filled_.compute(model_, position, spare_);
    filled_.accumulate(1, history_.moments);
    history_.inclusion_by_column[column] += filled_.probability_by_column(column);
    ++history_.times_held[column];
  } else {
    refresh_vacant();
  }

  const Index chosen = forecast_.redraw(conditional.draw(random_), conditional, was_empty, random_);
  if (chosen == column) {
    return;
  }
  if (!was_empty) {
    model_.remove(position);
  }
  if (chosen != Conditional::empty) {
    GramCache::Column values = target_.gram().find(chosen);
    model_.add(chosen, values ? std::move(values)
                              : target_.gram().get(chosen, forecast_.promise(conditional)));
  }
  vacant_is_current_ = false;
  ++changes_since_reset_;
}

void Chain::update_slab_and_record() {
  if (history_.models.empty() || evidence_.model() != model_.members()) {
    evidence_.evaluate(model_.members(), model_.gram_block());
  }
  const Index slab = random_.pick(evidence_.slab_probabilities());
  if (target_.ridge(slab) != model_.cholesky().ridge() || changes_since_reset_ > most_changes) {
    model_.reset(model_.members(), target_.ridge(slab));
    changes_since_reset_ = 0;
    vacant_is_current_ = false;
  }
  std::ranges::sort(history_.models.emplace_back(model_.members()));
  history_.log_posteriors.push_back(evidence_.log_posterior());
  evidence_.draw(slab, draws_a_sweep, random_, history_.draws);
}

}  // namespace slabwise::posterior
