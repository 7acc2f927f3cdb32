#include "posterior/chain.hpp"

#include <algorithm>
#include <utility>

namespace slabwise::posterior {
namespace {

// The model is computed afresh at least this often, so that rounding cannot build up.
constexpr Index most_changes = 200;
// Coefficients are far cheaper to draw than models.
constexpr Index draws_a_sweep = 4;
// Beyond this, memory matters more than the one reset that waking a chain costs.
constexpr Index most_idle_values = 1'000'000;

}  // namespace

Chain::Chain(const Target& target, const Random& random, const Columns& start)
    : target_(target),
      random_(random),
      members_(start),
      gram_columns_(target.gram().get(start)),
      ridge_(target.ridge(n_slabs / 2)),
      evidence_(target),
      history_(Conditional::padded(target.design().n_columns())) {}

void Chain::restart_history() {
  // Many empty slots let the size move fast; few cost less, and make the PIPs less noisy.
  spare_ = 1.5 + (static_cast<double>(members_.size()) / 2);
  vacant_is_current_ = false;
  history_ = History(history_.inclusion_by_column.size());
}

void Chain::run(Index sweeps) {
  if (!work_) {
    work_ = std::make_unique<Workings>(target_);
    work_->model.reset(members_, ridge_);
    gram_columns_.clear();
    changes_since_reset_ = 0;
    vacant_is_current_ = false;
  }
  for (Index done = 0; done < sweeps; ++done) {
    sweep();
  }
  members_ = work_->model.members();
  ridge_ = work_->model.cholesky().ridge();
  if (target_.design().n_columns() * (8 + std::ssize(members_)) > most_idle_values) {
    gram_columns_ = target_.gram().get(members_);
    work_.reset();
  }
}

void Chain::sweep() {
  // The empty slots enter the PIPs with their expected number, not the one that is drawn.
  refresh_vacant();
  work_->vacant.accumulate(spare_, history_.moments);
  work_->vacant.accumulate_by_column(history_.inclusion_by_column);
  for (const Index column : draw_slots()) {
    target_.runtime().poll();
    update(column);
  }
  update_slab_and_record();
}

void Chain::refresh_vacant() {
  if (!vacant_is_current_) {
    work_->vacant.compute(work_->model, Conditional::empty, spare_);
    vacant_is_current_ = true;
  }
}

Columns Chain::draw_slots() {
  Columns slots = work_->model.members();
  slots.resize(slots.size() + random_.poisson(spare_), Conditional::empty);
  for (Index i = std::ssize(slots) - 1; i > 0; --i) {
    std::swap(slots[i], slots[random_.below(i + 1)]);
  }
  return slots;
}

void Chain::update(Index column) {
  const bool was_empty = column == Conditional::empty;
  Conditional& conditional = was_empty ? work_->vacant : work_->filled;
  Index position = Conditional::empty;
  if (!was_empty) {
    position = std::ranges::find(work_->model.members(), column) - work_->model.members().begin();
    work_->filled.compute(work_->model, position, spare_);
    work_->filled.accumulate(1, history_.moments);
    history_.inclusion_by_column[column] += work_->filled.probability_by_column(column);
    ++history_.times_held[column];
  } else {
    refresh_vacant();
  }

  const Index chosen = forecast_.redraw(conditional.draw(random_), conditional, was_empty, random_);
  if (chosen == column) {
    return;
  }
  if (!was_empty) {
    work_->model.remove(position);
  }
  if (chosen != Conditional::empty) {
    GramCache::Column values = target_.gram().find(chosen);
    work_->model.add(chosen, values ? std::move(values)
                                    : target_.gram().get(chosen, forecast_.promise(conditional)));
  }
  vacant_is_current_ = false;
  ++changes_since_reset_;
}

void Chain::update_slab_and_record() {
  if (history_.models.empty() || evidence_.model() != work_->model.members()) {
    evidence_.evaluate(work_->model.members(), work_->model.gram_block());
  }
  const Index slab = random_.pick(evidence_.slab_probabilities());
  if (target_.ridge(slab) != work_->model.cholesky().ridge() ||
      changes_since_reset_ > most_changes) {
    work_->model.reset(work_->model.members(), target_.ridge(slab));
    changes_since_reset_ = 0;
    vacant_is_current_ = false;
  }
  std::ranges::sort(history_.models.emplace_back(work_->model.members()));
  history_.log_posteriors.push_back(evidence_.log_posterior());
  evidence_.draw(slab, draws_a_sweep, random_, history_.draws);
}

}  // namespace slabwise::posterior
