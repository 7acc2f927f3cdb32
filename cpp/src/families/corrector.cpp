#include "families/corrector.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

namespace slabwise::families {
namespace {

using sampler::empty;

// One over the number of events behind a column, and the standard deviations that it is cut to.
constexpr double least_clipped_doubt = 0.1;
constexpr float clip = 2.5;
constexpr Index most_leaps = 4;
constexpr double wanted_acceptance = 0.7;
constexpr Index moves_in_warm_up = 2;

Columns all_but(Index size, Index place) {
  Columns kept;
  for (Index a = 0; a < size; ++a) {
    if (a != place) {
      kept.push_back(a);
    }
  }
  return kept;
}

}  // namespace

Corrector::Corrector(const FamilyLikelihood& model, const sampler::State& state)
    : model_(model),
      rows_(model.marginals().likelihood()),
      slabs_(model.marginals().slabs()),
      ladders_(model.stand_in()),
      background_level_(state.settings[gaussian::level]),
      dispersion_(model.start_dispersion()),
      members_(state.members),
      leaving_(rows_, slabs_),
      entering_(rows_, slabs_) {
  std::ranges::sort(members_);
  terms_ = rows_.terms(members_);
  ridges_.setConstant(std::ssize(terms_), fixed_ridge);
  ridges_.tail(std::ssize(members_)).setConstant(slabs_.ridges[0]);
  information_ = RowLikelihood::expand(terms_, model.marginals().working_rows()).information;
  cholesky_.reset(information_ + Matrix(ridges_.asDiagonal()), fixed_ridge);
  current_.coef = model.marginals().laplace(members_, dispersion_)->mode;
  Vector gradient;
  current_.value = rows_.predict(terms_, dispersion_, current_.coef, current_.predictor, gradient);
  log_background_ = log_background(members_, empty);
}

double Corrector::penalty(const Vector& coef) const { return ridges_.dot(coef.cwiseAbs2()) / 2; }

// Where few events lie behind a column, its outlying rows saturate as its coefficient grows. The
// others then have only the rest of it to give way to.
void Corrector::aim(const Term& term, const Eigen::Ref<const Vector>& products, double own_product,
                    Line& line) const {
  const Index size = std::ssize(terms_);
  line.shifts = -products.head(size);
  if (term.kurtosis > least_clipped_doubt * own_product) {
    Strips& clipped = line.direction = model_.marginals().working_rows().curvature;
    for (Index strip = 0; strip < std::ssize(clipped); ++strip) {
      clipped[strip] *= term.values[strip].min(clip).max(-clip);
    }
    line.shifts = -RowLikelihood::products(terms_, clipped);
  }
  cholesky_.solve(line.shifts);
  if (place_ < size) {
    line.shifts -= line.shifts[place_] * giving_way_;
  }
  line.direction = term.values;
  RowLikelihood::add_terms(terms_, line.shifts, line.direction);
}

void Corrector::survey(const Term& term, Line& line) {
  line.survey(base_.predictor, dispersion_,
              {.slope = line.shifts.dot(ridges_.cwiseProduct(base_.coef)),
               .curvature = 2 * penalty(line.shifts)},
              term.kurtosis);
  base_.value = line.value_at_base();
}

gaussian::ByLevel Corrector::log_background(const Columns& members, Index newcomer) {
  const gaussian::Regression& stand_in = model_.stand_in();
  if (stand_in.background().rank() == 0) {
    return gaussian::ByLevel::Zero();
  }
  const gaussian::ByLevel logs =
      ladders_.over(gaussian::level, sampler::state_of(members, Columns(gaussian::n_settings)),
                    stand_in.gram().block(members, newcomer)) -
      stand_in.log_level_weights();
  return logs - logs[0];
}

double Corrector::propose(Index own, Index chosen, Random& random) {
  const Index size = std::ssize(terms_);
  place_ = rows_.n_fixed() + (std::ranges::find(members_, own) - members_.begin());
  chosen_ = chosen;
  base_ = current_;
  double rise = 0;
  if (own != empty) {
    const double step = current_.coef[place_];
    cholesky_.inverse_column(place_, giving_way_);
    giving_way_ = (giving_way_.head(size) / giving_way_[place_]).eval();
    aim(*terms_[place_], information_.col(place_), information_(place_, place_), leaving_);
    base_.coef -= step * leaving_.shifts;
    base_.coef[place_] = 0;
    add_multiple(-step, leaving_.direction, base_.predictor);
    survey(*terms_[place_], leaving_);
    rise -= leaving_.log_weight(step, current_.value);
  }
  proposed_ = base_;
  if (chosen != empty) {
    chosen_term_ = chosen == own ? terms_[place_] : rows_.term(chosen);
    products_ = RowLikelihood::information(terms_, *chosen_term_,
                                           model_.marginals().working_rows().curvature);
    if (chosen != own) {
      aim(*chosen_term_, products_, products_[size], entering_);
      survey(*chosen_term_, entering_);
    }
    const Line& line = chosen == own ? leaving_ : entering_;
    step_ = line.draw(random);
    chosen_ridge_ = slabs_.draw_ridge(step_, random);
    proposed_.coef += step_ * line.shifts;
    add_multiple(step_, line.direction, proposed_.predictor);
    proposed_.value = rows_.value(dispersion_, proposed_.predictor);
    rise += line.log_weight(step_, proposed_.value);
  }
  proposed_background_ = log_background_;
  if (background_level_ > 0 && chosen != own) {
    Columns members = members_;
    std::erase(members, own);
    members.insert(members.end(), chosen == empty ? 0 : 1, chosen);
    proposed_background_ = log_background(members, chosen);
  }
  return rise + (proposed_background_ - log_background_)[background_level_];
}

void Corrector::accept() {
  const Columns kept = all_but(std::ssize(terms_), place_);
  const Index size = std::ssize(kept);
  if (size < std::ssize(terms_)) {
    members_.erase(members_.begin() + (place_ - rows_.n_fixed()));
    terms_.erase(terms_.begin() + place_);
    cholesky_.remove(place_);
  }
  const Index grown = size + (chosen_ == empty ? 0 : 1);
  const auto keep = [&](Vector& values, double last) {
    Vector next = Vector::Constant(grown, last);
    next.head(size) = values(kept);
    values.swap(next);
  };
  Matrix information(grown, grown);
  information.topLeftCorner(size, size) = information_(kept, kept);
  keep(proposed_.coef, step_);
  keep(ridges_, chosen_ridge_);
  if (chosen_ != empty) {
    keep(products_, products_[products_.size() - 1]);
    information.row(size) = information.col(size) = products_;
    cholesky_.add(products_, products_[size] + chosen_ridge_);
    members_.push_back(chosen_);
    terms_.push_back(chosen_term_);
  }
  information_.swap(information);
  std::swap(current_, proposed_);
  log_background_ = proposed_background_;
}

void Corrector::redraw_slabs(Random& random) {
  for (Index a = rows_.n_fixed(); a < ridges_.size(); ++a) {
    ridges_[a] = slabs_.draw_ridge(current_.coef[a], random);
  }
  cholesky_.reset(information_ + Matrix(ridges_.asDiagonal()), fixed_ridge);
}

// Hamiltonian Monte Carlo, in units in which the anchor's posterior is the standard normal. For
// that these leaps are exact turns, and a quarter turn reaches an unrelated point.
void Corrector::move_together(bool adapting, Random& random) {
  const Index size = ridges_.size();
  const double angle = std::numbers::pi / 2 * step_size_ * (1 - (random.uniform() / 5));
  const double kick = std::tan(angle / 2);
  Point& point = proposed_;
  point.coef = current_.coef;
  point.value = current_.value;
  Vector force = force_;
  const auto find_force = [&] {
    point.value = rows_.predict(terms_, dispersion_, point.coef, point.predictor, force);
    force -= ridges_.cwiseProduct(point.coef);
    cholesky_.solve_lower(force);
  };
  if (force_.size() == 0) {
    find_force();
    force_ = force;
  }
  Vector momentum(size);
  std::ranges::generate(momentum, [&] { return random.normal(); });
  const auto energy = [&] {
    return penalty(point.coef) - point.value + (momentum.squaredNorm() / 2);
  };
  const double before = energy();
  for (Index left = std::min<Index>(std::lround(1 / step_size_), most_leaps); left > 0; --left) {
    momentum += kick * force;
    Vector change = std::sin(angle) * momentum;
    cholesky_.solve_upper(change);
    point.coef += change;
    find_force();
    momentum += kick * force;
  }
  const bool accepted = before - energy() > -random.exponential();
  if (accepted) {
    std::swap(current_, point);
    force_ = force;
  }
  if (adapting) {
    step_size_ = std::min(step_size_ * std::exp(((accepted ? 1 : 0) - wanted_acceptance) / 4), 1.0);
  }
}

void Corrector::redraw_dispersion(Random& random) {
  const Index distance = 1 + random.below(2);
  const Index next = dispersion_ + (random.below(2) == 0 ? -distance : distance);
  if (next < 0 || next >= rows_.family().n_dispersions()) {
    return;
  }
  const Marginals& marginals = model_.marginals();
  const double value = rows_.value(next, current_.predictor);
  if (value + marginals.log_weight(next) >
      current_.value + marginals.log_weight(dispersion_) - random.exponential()) {
    dispersion_ = next;
    current_.value = value;
    force_.resize(0);
  }
}

double Corrector::end_sweep(const Columns& settings, Index n_draws, Random& random,
                            sampler::Record& record) {
  background_level_ = settings[gaussian::level];
  log_background_ = log_background(members_, empty);
  // A coefficient that rests on few events is far from normal, and only its line can move it far.
  Columns sorted = members_;
  std::ranges::sort(sorted);
  for (const Index j : sorted) {
    const Index a = rows_.n_fixed() + (std::ranges::find(members_, j) - members_.begin());
    const double doubt = terms_[a]->kurtosis / (information_(a, a) + slabs_.ridges.maxCoeff());
    if (random.uniform() >= doubt) {
      continue;
    }
    if (const double rise = propose(j, j, random); rise > -random.exponential()) {
      accept();
    }
  }
  redraw_slabs(random);
  force_.resize(0);
  for (Index d = 0; d < (n_draws > 0 ? n_draws : moves_in_warm_up); ++d) {
    move_together(n_draws == 0, random);
    redraw_dispersion(random);
    if (n_draws > 0) {
      model_.add_draw(members_, current_.coef, dispersion_, record);
    }
  }
  gaussian::ByLevel logs = model_.stand_in().log_level_weights() + log_background_;
  return model_.log_bayes_factor(sorted).value_or(0) + sampler::normalise(logs);
}

}  // namespace slabwise::families
