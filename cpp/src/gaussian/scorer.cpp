#include "gaussian/scorer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "gaussian/column_odds.hpp"

namespace slabwise::gaussian {
namespace {

// The model is computed afresh at least this often, so that rounding cannot build up.
constexpr Index most_changes = 200;
// Of a squared norm. The updates beside a member that the others leave less of lose too many
// digits.
constexpr double least_updated_pivot = 1e-7;

}  // namespace

Vacated::Vacated(RidgeModel& model, std::span<const Index> slots)
    : size(model.score().size()),
      scores(model.score().data()),
      norms(model.unexplained().data()),
      loading(scores),
      rss(model.rss()),
      least(least_pivot_share * model.gram().design().n()) {
  if (slots.front() != sampler::empty) {
    const Index position = model.position_of(slots.front());
    loading = model.loading(slots).data();
    pivot = model.pivot(position);
    own_score = model.coef(position) * pivot;
    rss += model.coef(position) * own_score;
  }
}

Scorer::Scorer(const Regression& whole, const Columns& scope, const State& state,
               const Vector& weights)
    : scoped_(scope.empty() ? nullptr : std::make_unique<const Regression>(whole, scope)),
      regression_(scoped_ ? *scoped_ : whole),
      prior_(Eigen::ArrayXf::Zero(sampler::padded(weights.size()))),
      largest_prior_(static_cast<float>(weights.maxCoeff())),
      model_(regression_.gram(), regression_.design().xty()),
      slabs_(state.kinds),
      settings_(state.settings),
      ladders_(regression_) {
  for (Index j = 0; j < weights.size(); ++j) {
    prior_[j] = static_cast<float>(weights[j]);
    if (prior_[j] == 0 && regression_.design().varies(j)) {
      ruled_out_.push_back(j);
    }
  }
  reset(state.members);
}

void Scorer::reset(const Columns& members) {
  ridges_ = regression_.ridges(settings_[width]);
  std::vector<double> extras;
  for (const Index slab : slabs_) {
    extras.push_back(ridges_[slab] - ridges_[0]);
  }
  model_.reset(regression_.background().gram(settings_[level]), members, std::move(extras),
               ridges_[0]);
  changes_since_reset_ = 0;
}

State Scorer::state() const {
  return {.members = model_.members(), .kinds = slabs_, .settings = settings_};
}

std::unique_ptr<Conditional> Scorer::conditional() { return std::make_unique<ColumnOdds>(*this); }

bool Scorer::replace(Index own, Index chosen, Index slab, Conditional& conditional) {
  const Index position = model_.position_of(own);
  if (chosen == own && (own == sampler::empty || slab == slabs_[position])) {
    model_.release_loading(own);
    return false;
  }
  if (own != sampler::empty) {
    slabs_.erase(slabs_.begin() + position);
    if (model_.pivot(position) > least_updated_pivot * regression_.design().n()) {
      model_.remove(position);
    } else {
      Columns others = model_.members();
      std::erase(others, own);
      reset(others);
    }
  }
  if (chosen != sampler::empty) {
    model_.add(chosen, forecast_.fetch(chosen, conditional, regression_.gram(), model_.gram()),
               ridges_[slab] - ridges_[0]);
    slabs_.push_back(slab);
  }
  ++changes_since_reset_;
  return true;
}

BySlab Scorer::slab_probabilities(double unexplained, double score, double rss) const {
  const BySlab inverses = (ridges_ + std::max(unexplained - ridges_[0], 0.0)).inverse();
  const BySlab kept = (1 - ((score * score / rss) * inverses)).max(least_rss_share);
  BySlab values = regression_.slabs().weights * (ridges_ * inverses).sqrt();
  for (Index slab = 1; slab < values.size(); ++slab) {
    values[slab] *= std::pow(kept[0] / kept[slab], regression_.degrees_of_freedom() / 2);
  }
  return values / values.sum();
}

Vector Scorer::log_bayes_factors(Index own) {
  using Array = Eigen::ArrayXd;
  const Vacated vacated(model_, {&own, 1});
  const Array left = Array::NullaryExpr(
      vacated.size, [&](Index j) { return std::max(vacated.unexplained(j) - ridges_[0], 0.0); });
  const Array scores = Array::NullaryExpr(vacated.size, [&](Index j) { return vacated.score(j); });
  model_.release_loading(own);
  Eigen::ArrayXXd logs(vacated.size, ridges_.size());
  Array largest = Array::Constant(vacated.size, sampler::ruled_out);
  for (Index slab = 0; slab < ridges_.size(); ++slab) {
    logs.col(slab) =
        log_factor(left, scores, ridges_[slab], vacated.rss, regression_.degrees_of_freedom());
    largest = largest.max(logs.col(slab));
  }
  Array sums = Array::Zero(vacated.size);
  for (Index slab = 0; slab < ridges_.size(); ++slab) {
    sums += regression_.slabs().weights[slab] * (logs.col(slab) - largest).max(-500.0).exp();
  }
  return largest + sums.log();
}

// The members' slabs are close to independent given the model, so each is taken given the others.
double Scorer::log_bayes_factor_over_slabs() const {
  double sum = -regression_.degrees_of_freedom() / 2 *
               std::log(model_.rss() / regression_.totals()[settings_[level]]);
  for (Index i = 0; i < model_.size(); ++i) {
    const Index slab = slabs_[i];
    double factor = std::sqrt(ridges_[slab]) / model_.cholesky().diagonal(i);
    if (regression_.draws_slabs()) {
      const double score = model_.coef(i) * model_.pivot(i);
      const BySlab given_others = slab_probabilities(model_.pivot(i) - model_.extras()[i], score,
                                                     model_.rss() + (score * model_.coef(i)));
      factor *= regression_.slabs().weights[slab] / std::max(given_others[slab], 1e-200);
    }
    sum += std::log(factor);
  }
  return sum;
}

double Scorer::redraw(Setting setting, Random& random, ByLevel& probabilities) {
  probabilities = ladders_.over(setting, state(), model_.gram_block());
  sampler::normalise(probabilities);
  const Index value = random.pick(probabilities);
  if (std::exchange(settings_[setting], value) != value) {
    reset(model_.members());
  }
  const double log_prior = setting == level ? regression_.log_level_weights()[value]
                                            : std::log(regression_.slabs().width_weights[value]);
  return log_prior - std::log(probabilities[value]);
}

Scorer::Ending Scorer::end_sweep(Index n_draws, Random& random, sampler::Record& record) {
  const BackgroundLevels& background = regression_.background();
  const Columns before = settings_;
  // As with the slabs, each setting is taken given the rest.
  double log_over_settings = 0;
  ByLevel probabilities;
  if (std::ranges::count(slabs_, 0) == 0) {
    settings_[width] = refreshes() ? random.pick(regression_.slabs().width_weights) : before[width];
  } else if (regression_.slabs().n_widths > 1) {
    log_over_settings += redraw(width, random, probabilities);
  }
  if (changes_since_reset_ > most_changes ||
      regression_.ridges(settings_[width])[0] != ridges_[0]) {
    reset(model_.members());
  }
  if (background.rank() > 0) {
    log_over_settings += redraw(level, random, probabilities);
    record.sums.head<n_levels>() += probabilities.matrix();
  }

  ++sweeps_;
  const Vector coef = Vector::NullaryExpr(model_.size(), [&](Index i) { return model_.coef(i); });
  background.add_mean(settings_[level], model_.members(), coef,
                      record.sums.tail(background.rank()));
  add_draws(model_.members(), model_.cholesky(), coef, model_.rss(),
            regression_.degrees_of_freedom(), n_draws, random, record.draws);
  return {.log_bayes_factor = log_bayes_factor_over_slabs() + log_over_settings,
          .moved = settings_ != before};
}

}  // namespace slabwise::gaussian
