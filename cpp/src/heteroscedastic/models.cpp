#include "heteroscedastic/models.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "core/ties.hpp"

namespace slabwise::heteroscedastic {
namespace {

/// -1 if the column is no member.
Index position_of(const Columns& members, Index column) {
  const auto found = std::ranges::find(members, column);
  return found == members.end() ? -1 : found - members.begin();
}

/// A coefficient of 0 takes the place of the variance model's member at `position`.
Normal silenced(Normal alpha, Index position) {
  alpha.mean[1 + position] = 0;
  alpha.covariance.row(1 + position).setZero();
  alpha.covariance.col(1 + position).setZero();
  return alpha;
}

Normal dropped(const Normal& alpha, Index position) {
  const Index size = alpha.mean.size() - 1;
  const auto source = [&](Index i) { return i > position ? i + 1 : i; };
  Normal rest{.mean = Vector(size), .covariance = Matrix(size, size)};
  for (Index j = 0; j < size; ++j) {
    rest.mean[j] = alpha.mean[source(j)];
    for (Index i = 0; i < size; ++i) {
      rest.covariance(i, j) = alpha.covariance(source(i), source(j));
    }
  }
  return rest;
}

Normal extended(const Normal& alpha, const VarianceStep& step) {
  const Index size = alpha.mean.size();
  Normal more{.mean = Vector::Constant(size + 1, step.mean),
              .covariance = Matrix::Zero(size + 1, size + 1)};
  more.mean.head(size) = alpha.mean;
  more.covariance.topLeftCorner(size, size) = alpha.covariance;
  more.covariance(size, size) = step.variance;
  return more;
}

Step step_from(const State& state, Move move, Index column) {
  Step step = *state.step;
  step.move = move;
  step.column = column;
  step.before = state.step;
  Columns& members = move.in_variance ? step.variance : step.mean;
  if (move.adds) {
    members.push_back(column);
  } else {
    std::erase(members, column);
  }
  return step;
}

}  // namespace

Models::Models(MeanData& data, const Side& mean, const Side& variance, const Options& options,
               Runtime& runtime)
    : data_(data),
      mean_(mean),
      variance_(variance),
      options_(options),
      runtime_(runtime),
      max_size_(options.max_size.value_or(static_cast<Index>(mean.design().n()) / 2)),
      work_(mean.design(), options.max_work) {
  if (options.variance_model != VarianceModel::constant) {
    variance_rows_ = &variance.design().rows("the variance model");
    variance_store_ = std::make_unique<ColumnStore>(*variance_rows_, data.variance_intercept().z);
  }
}

VarianceTerms Models::variance_terms(const Columns& columns) {
  VarianceTerms terms = data_.variance_intercept();
  if (!columns.empty()) {
    terms.z = variance_store_->gather(columns, runtime_);
  }
  return terms;
}

State Models::fit(Columns mean, Columns variance) {
  Step step;
  step.mean = std::move(mean);
  step.variance = std::move(variance);
  // The variance of y itself, known about as well as the rows allow.
  const Index size = 1 + std::ssize(step.variance);
  const double spread = 2 / (mean_.design().n() * static_cast<double>(size));
  const Normal start{.mean = Vector::Zero(size),
                     .covariance = spread * Matrix::Identity(size, size)};
  return refit(std::move(step), start, nullptr, {});
}

State Models::refit(Step step, Normal start, const Fit* earlier, const Vector& promise) {
  const bool warm = earlier != nullptr;
  Prior beta_prior =
      mean_.prior(step.mean, warm ? earlier->slab_variance : options_.slab_variance, runtime_);
  Prior alpha_prior = variance_.prior(
      step.variance, warm ? earlier->variance_slab_variance : options_.variance_slab_variance,
      runtime_);
  Fit fit =
      ascend(*data_.terms(step.mean, promise), variance_terms(step.variance), std::move(beta_prior),
             std::move(alpha_prior), std::move(start), options_, runtime_);
  work_.spend(static_cast<double>(fit.bounds.size()) *
              WorkLimit::of_iteration(2 * fit.precisions.size(),
                                      std::ssize(step.mean) + std::ssize(step.variance)));
  step.beta = fit.beta.mean.tail(std::ssize(step.mean));
  step.alpha = fit.alpha.mean.tail(std::ssize(step.variance));
  step.objective = fit.bounds.back() + mean_.log_model_prior(step.mean);
  if (variance_rows_ != nullptr) {
    step.objective += variance_.log_model_prior(step.variance);
  }
  return {.step = std::make_shared<const Step>(std::move(step)), .fit = std::move(fit)};
}

std::optional<State> Models::attempt(const State& state, Move move) {
  const Index size = std::ssize(move.in_variance ? state.step->variance : state.step->mean);
  if (work_.reached() || (move.adds ? size >= max_size_ : size == 0)) {
    return std::nullopt;
  }
  if (move.in_variance) {
    return move.adds ? add_to_variance(state) : remove_from_variance(state);
  }
  return move.adds ? add_to_mean(state) : remove_from_mean(state);
}

Vector Models::mean_entry_gains(const State& state) {
  Vector gains = mean_gains(state);
  for (Index j = 0; j < gains.size(); ++j) {
    gains[j] = mean_.allows(j) ? gains[j] + mean_.log_odds(j) : barred;
  }
  for (const Index j : state.step->mean) {
    gains[j] = barred;
  }
  return gains;
}

State Models::with(const State& state, const Addition& addition) {
  const Index j = addition.column;
  State from = state;
  if (addition.to_mean) {
    from = refit(step_from(state, {}, j), state.fit.alpha, &state.fit, {});
  }
  if (!addition.to_variance) {
    return from;
  }
  const VarianceStep step =
      variance_steps({j}, scaled_errors(from.fit), from.fit.variance_slab_variance)[0];
  return refit(step_from(from, {.in_variance = true}, j), extended(from.fit.alpha, step), &from.fit,
               {});
}

double Models::variance_guess(const Moments& moments, Index column) const {
  const double product = moments.products[column];
  return variance_.log_odds(column) + (0.25 * product * product / moments.squares[column]);
}

std::optional<State> Models::add_to_mean(const State& state) {
  Vector gains = mean_entry_gains(state);
  const Index best = first_near_maximum(gains);
  if (gains[best] == barred) {
    return std::nullopt;
  }
  // A promise must be positive, and a gain is rarely so.
  gains.array() += 100 - std::min(gains[best], 0.0);
  return refit(step_from(state, {}, best), state.fit.alpha, &state.fit, gains);
}

std::optional<State> Models::add_to_variance(const State& state) {
  Columns columns = variance_candidates(*state.step);
  if (columns.empty()) {
    return std::nullopt;
  }
  const Vector v = scaled_errors(state.fit);
  const double slab = state.fit.variance_slab_variance;
  if (options_.variance_model == VarianceModel::free) {
    columns = contenders(columns, v, slab);
  }
  const std::vector<VarianceStep> steps = variance_steps(columns, v, slab);
  Vector gains(std::ssize(columns));
  for (Index i = 0; i < gains.size(); ++i) {
    gains[i] = steps[i].gain + variance_.log_odds(columns[i]);
  }
  const Index best = first_near_maximum(gains);
  return refit(step_from(state, {.in_variance = true}, columns[best]),
               extended(state.fit.alpha, steps[best]), &state.fit, {});
}

std::optional<State> Models::remove_from_mean(const State& state) {
  const bool jointly = options_.variance_model == VarianceModel::restricted;
  const auto without = [&](Index column) {
    Step step = step_from(state, {.adds = false}, column);
    if (jointly) {
      std::erase(step.variance, column);
    }
    return step;
  };
  Vector values = -mean_losses(state, jointly);
  for (Index i = 0; i < values.size(); ++i) {
    const Index column = state.step->mean[i];
    values[i] -= mean_.log_odds(column);
    values[i] += jointly ? variance_.log_model_prior(without(column).variance) : 0;
  }
  const Index column = state.step->mean[first_near_maximum(values)];
  const Index position = jointly ? position_of(state.step->variance, column) : -1;
  return refit(without(column), position < 0 ? state.fit.alpha : dropped(state.fit.alpha, position),
               &state.fit, {});
}

std::optional<State> Models::remove_from_variance(const State& state) {
  const Columns& members = state.step->variance;
  Vector values = -variance_losses(state);
  for (Index i = 0; i < values.size(); ++i) {
    values[i] -= variance_.log_odds(members[i]);
  }
  const Index position = first_near_maximum(values);
  return refit(step_from(state, {.in_variance = true, .adds = false}, members[position]),
               dropped(state.fit.alpha, position), &state.fit, {});
}

Vector Models::mean_gains(const State& state) {
  const Moments moments = data_.moments(state.step->mean, state.fit);
  Vector gains = Vector::Zero(moments.products.size());
  runtime_.parallel_ranges(gains.size(), 16384, [&](Index first, Index count) {
    for (Index j = first; j < first + count; ++j) {
      if (mean_.allows(j)) {
        gains[j] = mean_gain(moments.products[j], moments.squares[j],
                             state.fit.slab_variance * mean_.spread(j));
      }
    }
  });
  return gains;
}

Vector Models::mean_losses(const State& state, bool jointly) {
  const Columns& members = state.step->mean;
  const Vector& beta = state.fit.beta.mean;
  const std::unique_ptr<MeanTerms> terms = data_.terms(members, {});
  const auto loss = [&](const NormalEquations& equations, Index i) {
    const Index k = data_.n_fixed() + i;
    const double square = equations.gram(k, k);
    return mean_gain(equations.xty[k] - equations.gram.col(k).dot(beta) + (square * beta[k]),
                     square, state.fit.slab_variance * mean_.spread(members[i]));
  };
  const NormalEquations current = terms->equations(state.fit.precisions);
  Vector losses(std::ssize(members));
  for (Index i = 0; i < losses.size(); ++i) {
    const Index position = jointly ? position_of(state.step->variance, members[i]) : -1;
    losses[i] = position < 0 ? loss(current, i)
                             : loss(terms->equations(precisions_without(state, position)), i);
  }
  return losses;
}

Vector Models::variance_losses(const State& state) {
  const Columns& members = state.step->variance;
  Vector losses(std::ssize(members));
  for (Index i = 0; i < losses.size(); ++i) {
    const Vector v = state.fit.squared_errors.cwiseProduct(precisions_without(state, i));
    losses[i] = variance_steps({members[i]}, v, state.fit.variance_slab_variance)[0].gain;
  }
  return losses;
}

Vector Models::precisions_without(const State& state, Index position) {
  return expected_precisions(variance_terms(state.step->variance).z,
                             silenced(state.fit.alpha, position), runtime_);
}

Columns Models::variance_candidates(const Step& step) const {
  if (options_.variance_model == VarianceModel::constant) {
    return {};
  }
  Columns columns =
      options_.variance_model == VarianceModel::free ? variance_.candidates() : step.mean;
  std::erase_if(
      columns, [&](Index j) { return !variance_.allows(j) || position_of(step.variance, j) >= 0; });
  return columns;
}

// A gain costs several exponentials a row, and its ceiling only a share of one pass over Z.
Columns Models::contenders(const Columns& columns, const Vector& v, double slab) {
  if (reach_.size() == 0) {
    reach_ = variance_rows_->reach(runtime_);
  }
  const Moments moments = variance_rows_->moments(v, v, runtime_);
  Vector guesses(std::ssize(columns));
  Vector ceilings(std::ssize(columns));
  runtime_.parallel_ranges(guesses.size(), 16384, [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      const Index j = columns[i];
      guesses[i] = variance_guess(moments, j);
      ceilings[i] =
          variance_.log_odds(j) + variance_gain_ceiling(moments.products[j], moments.squares[j],
                                                        reach_[j], slab * variance_.spread(j));
    }
  });
  const Index likeliest = columns[first_near_maximum(guesses)];
  const double reached =
      variance_steps({likeliest}, v, slab)[0].gain + variance_.log_odds(likeliest);
  Columns left;
  for (Index i = 0; i < ceilings.size(); ++i) {
    if (columns[i] == likeliest || ceilings[i] >= reached) {
      left.push_back(columns[i]);
    }
  }
  return left;
}

std::vector<VarianceStep> Models::variance_steps(const Columns& columns, const Vector& v,
                                                 double slab) const {
  std::vector<VarianceStep> steps(columns.size());
  const Index width = 1 + (20'000 / v.size());
  runtime_.parallel_ranges(std::ssize(columns), width, [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      steps[i] =
          variance_step(variance_rows_->column(columns[i]), v, slab * variance_.spread(columns[i]));
    }
  });
  return steps;
}

Vector Models::mean_scores(const State& state) {
  Vector scores = mean_gains(state);
  const Vector losses = mean_losses(state, false);
  for (Index i = 0; i < losses.size(); ++i) {
    scores[state.step->mean[i]] = losses[i];
  }
  return scores;
}

Vector Models::variance_scores(const State& state) {
  Vector scores = Vector::Zero(variance_.design().n_columns());
  const Columns outside = variance_candidates(*state.step);
  const std::vector<VarianceStep> steps =
      variance_steps(outside, scaled_errors(state.fit), state.fit.variance_slab_variance);
  for (Index i = 0; i < std::ssize(outside); ++i) {
    scores[outside[i]] = steps[i].gain;
  }
  const Vector losses = variance_losses(state);
  for (Index i = 0; i < losses.size(); ++i) {
    scores[state.step->variance[i]] = losses[i];
  }
  return scores;
}

}  // namespace slabwise::heteroscedastic
