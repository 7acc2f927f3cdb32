#include "posterior/linear_chain.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/scalar.hpp"

namespace slabwise::posterior {
namespace {

// The model is computed afresh at least this often, so that rounding cannot build up.
constexpr Index most_changes = 200;
// Beyond this, memory matters more than the one reset that waking a chain costs.
constexpr Index most_idle_columns = 50'000;

}  // namespace

LinearChain::LinearChain(const Target& target, const Random& random, const Columns& start)
    : Chain(target, random, start),
      extras_(start.size()),
      level_(target.extra_ridges().size() == 1 ? n_levels / 2 : 0) {}

void LinearChain::enter(const Target& scope) {
  work_ = std::make_unique<Workings>(scope);
  reset_model(members_, extras_);
}

void LinearChain::leave() {
  extras_ = work_->model.extras();
  work_.reset();
}

void LinearChain::wake() {
  if (!work_) {
    enter(target_);
    gram_columns_.clear();
  }
}

void LinearChain::rest() {
  if (target_.design().n_columns() > most_idle_columns) {
    gram_columns_ = target_.gram().get(members_);
    leave();
  }
}

void LinearChain::accumulate_vacant() {
  refresh_vacant();
  work_->vacant->accumulate(spare_, history_.moments);
  work_->vacant->accumulate_by_column(history_.inclusion_by_column);
}

void LinearChain::refresh_vacant() {
  if (!vacant_is_current_) {
    work_->vacant->compute(work_->model, {&Conditional::empty, 1}, spare_);
    vacant_is_current_ = true;
  }
}

void LinearChain::update(std::span<const Index> slots) {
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

  Index chosen = conditional.draw(random_);
  if (work_->target.design().gram_batch() > 1) {
    chosen = work_->forecast.redraw(chosen, conditional, was_empty, random_);
  }
  const double extra = conditional.draw_extra_ridge(chosen, random_);
  if (chosen == column &&
      (was_empty || extra == work_->model.extras()[work_->model.position_of(column)])) {
    work_->model.release_loading(column);
    return;
  }
  if (!was_empty) {
    work_->model.remove(work_->model.position_of(column));
  }
  if (chosen != Conditional::empty) {
    work_->model.add(
        chosen,
        work_->forecast.fetch(chosen, conditional, work_->target.gram(), work_->model.gram()),
        extra);
  }
  // A slot that has just been emptied leaves its conditional to all the empty ones.
  vacant_is_current_ = chosen == Conditional::empty;
  if (vacant_is_current_) {
    std::swap(work_->filled, work_->vacant);
  }
  ++changes_since_reset_;
}

void LinearChain::reset_model(Columns members, std::vector<double> extras) {
  work_->model.reset(work_->target.background().gram(level_), std::move(members), std::move(extras),
                     target_.ridges()[level_]);
  changes_since_reset_ = 0;
  vacant_is_current_ = false;
}

// The members' slabs are close to independent given the model, so each is taken given the others.
double LinearChain::log_slab_correction() const {
  const RidgeModel& model = work_->model;
  const BySlab& extras = target_.extra_ridges();
  double sum = 0;
  for (Index i = 0; i < model.size() && extras.size() > 1; ++i) {
    const Index slab =
        std::ranges::count_if(extras, [&](double extra) { return extra < model.extras()[i]; });
    const double score = model.coef(i) * model.pivot(i);
    const BySlab given_others = target_.slab_probabilities(
        model.ridge(), std::max(model.pivot(i) - extras[slab], model.ridge()), score,
        model.rss() + (score * model.coef(i)));
    sum += std::log(target_.slab_weights()[slab] / given_others[slab]);
  }
  return sum;
}

double LinearChain::record() {
  const RidgeModel& model = work_->model;
  const BackgroundLevels& background = work_->target.background();
  Evidence& evidence = work_->evidence;
  if (!evidence.is_of(model.members(), model.extras())) {
    evidence.evaluate(model.members(), model.extras(), model.gram_block(), level_);
  }
  level_ = random_.pick(evidence.level_probabilities());
  if (target_.ridges()[level_] != model.ridge() || &background.gram(level_) != &model.gram() ||
      changes_since_reset_ > most_changes) {
    reset_model(model.members(), model.extras());
  }
  members_ = model.members();
  history_.level_probabilities += evidence.level_probabilities();
  if (background.rank() > 0) {
    const Vector coef = Vector::NullaryExpr(model.size(), [&](Index i) { return model.coef(i); });
    background.add_mean(level_, model.members(), coef, history_.background_mean);
  }
  evidence.draw(level_, draws_a_sweep, random_, history_.draws);
  return evidence.log_posterior() + log_slab_correction();
}

std::optional<double> LinearChain::log_mass_of_singles() const {
  const Eigen::ArrayXd in_use = (target_.weights().array() > 0).cast<double>();
  double total = -std::numeric_limits<double>::infinity();
  for (int level = 0; level < n_levels; ++level) {
    if (target_.log_level_weights()[level] < ruled_out / 2) {
      continue;
    }
    const Design& design = target_.background().gram(level).design();
    const Eigen::ArrayXd norms = design.squared_norms().cwiseMax(0.0);
    const Eigen::ArrayXd explained = design.xty().array().square() * in_use / design.yty();
    for (Index slab = 0; slab < target_.slab_weights().size(); ++slab) {
      const double ridge = target_.ridges()[level] + target_.extra_ridges()[slab];
      const Eigen::ArrayXd log_factor = (-target_.degrees_of_freedom() / 2) *
                                        (1 - (explained.min(norms) / (norms + ridge))).log();
      const double largest = log_factor.maxCoeff();
      const double sum = (target_.weights().array() * (log_factor - largest).max(-500.0).exp() *
                          (ridge / (norms + ridge)).sqrt())
                             .sum();
      total = log_add(total, target_.log_level_weights()[level] + largest +
                                 std::log(target_.slab_weights()[slab] * sum));
    }
  }
  return total + std::log(target_.addition_odds(0));
}

}  // namespace slabwise::posterior
