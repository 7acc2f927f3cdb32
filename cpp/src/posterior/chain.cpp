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
constexpr Index most_idle_columns = 50'000;

}  // namespace

Chain::Chain(const Target& target, const Random& random, const Columns& start)
    : target_(target),
      random_(random),
      members_(start),
      gram_columns_(target.gram().get(start)),
      ridge_(target.ridge(n_slabs / 2)),
      evidence_(target),
      history_(Conditional::padded(target.design().n_columns())) {}

void Chain::restart_history(bool warming_up) {
  warming_up_ = warming_up;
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
  ridge_ = work_->model.ridge();
  if (target_.design().n_columns() > most_idle_columns) {
    gram_columns_ = target_.gram().get(members_);
    work_.reset();
  }
}

void Chain::sweep() {
  if (!warming_up_) {
    // The empty slots enter the PIPs with their expected number, not the one that is drawn.
    refresh_vacant();
    work_->vacant->accumulate(spare_, history_.moments);
    work_->vacant->accumulate_by_column(history_.inclusion_by_column);
  }
  draw_slots();
  for (std::span<const Index> rest = slots_; !rest.empty(); rest = rest.subspan(1)) {
    target_.runtime().poll();
    update(rest);
  }
  update_slab_and_record();
}

void Chain::refresh_vacant() {
  if (!vacant_is_current_) {
    work_->vacant->compute(work_->model, {&Conditional::empty, 1}, spare_);
    vacant_is_current_ = true;
  }
}

void Chain::draw_slots() {
  slots_ = work_->model.members();
  slots_.resize(slots_.size() + random_.poisson(spare_), Conditional::empty);
  for (Index i = std::ssize(slots_) - 1; i > 0; --i) {
    std::swap(slots_[i], slots_[random_.below(i + 1)]);
  }
}

void Chain::update(std::span<const Index> slots) {
  const Index column = slots.front();
  const bool was_empty = column == Conditional::empty;
  Conditional& conditional = was_empty ? *work_->vacant : *work_->filled;
  if (was_empty) {
    refresh_vacant();
  } else {
    conditional.compute(work_->model, slots, spare_);
    if (!warming_up_) {
      conditional.accumulate(1, history_.moments);
      history_.inclusion_by_column[column] += conditional.probability_by_column(column);
      ++history_.times_held[column];
    }
  }

  const Index chosen = forecast_.redraw(conditional.draw(random_), conditional, was_empty, random_);
  if (chosen == column) {
    work_->model.release_loading(column);
    return;
  }
  if (!was_empty) {
    work_->model.remove(work_->model.position_of(column));
  }
  if (chosen != Conditional::empty) {
    GramCache::Column values = target_.gram().find(chosen);
    work_->model.add(chosen, values ? std::move(values)
                                    : target_.gram().get(chosen, forecast_.promise(conditional)));
  }
  // A slot that has just been emptied leaves its conditional to all the empty ones.
  vacant_is_current_ = chosen == Conditional::empty;
  if (vacant_is_current_) {
    std::swap(work_->filled, work_->vacant);
  }
  ++changes_since_reset_;
}

void Chain::update_slab_and_record() {
  if (history_.models.empty() || evidence_.model() != work_->model.members()) {
    evidence_.evaluate(work_->model.members(), work_->model.gram_block());
  }
  const Index slab = random_.pick(evidence_.slab_probabilities());
  if (target_.ridge(slab) != work_->model.ridge() || changes_since_reset_ > most_changes) {
    work_->model.reset(target_.ridge(slab));
    changes_since_reset_ = 0;
    vacant_is_current_ = false;
  }
  std::ranges::sort(history_.models.emplace_back(work_->model.members()));
  history_.log_posteriors.push_back(evidence_.log_posterior());
  evidence_.draw(slab, draws_a_sweep, random_, history_.draws);
}

}  // namespace slabwise::posterior
