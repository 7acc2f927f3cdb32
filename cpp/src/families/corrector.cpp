#include "families/corrector.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/promising.hpp"
#include "core/scalar.hpp"
#include "families/stand_in.hpp"

namespace slabwise::families {
namespace {

// A model this far below the start holds under 1% of the posterior, and an error of a tenth in that
// does not matter.
constexpr double refined_range = 5;
// A level this far below the best adds nothing.
constexpr double level_range = 8;
// A slot's likeliest columns are weighed until several in a row need next to no tilt. With few rows
// it takes more, as each costs little and the stand-in errs column by column.
constexpr Index most_tilted = 100;
constexpr double least_tilted_share = 1e-4;
constexpr Index least_sound_run = 6;
constexpr Index sound_rows = 30'000;
constexpr double negligible_log_tilt = 0.4;
// A tilt also acts in models far from the start, where a larger one could do more harm than good.
constexpr double largest_log_tilt = 4;

class Corrector final : public sampler::Corrector {
 public:
  Corrector(const Model& model, const sampler::State& state)
      : model_(model),
        ladders_(model.stand_in()),
        settings_(state.settings),
        level_(model.start_level()) {
    Columns members = state.members;
    std::ranges::sort(members);
    current_ = point_at(std::move(members), sampler::empty);
  }

  double propose(Index own, Index chosen, Random& /*random*/) override {
    proposed_ = point_at(exchanged(exchanged(current_.members, own), chosen), chosen);
    return log_bayes_factor(proposed_) - log_bayes_factor(current_);
  }

  void accept() override { current_ = std::move(proposed_); }

  double end_sweep(const Columns& settings, Index n_draws, Random& random,
                   sampler::Record& record) override {
    settings_ = settings;
    current_.log_background = log_background(current_.members, sampler::empty);
    update_level(random);
    for (Index d = 0; d < n_draws; ++d) {
      model_.draw(current_.members, level_, *current_.weighed.fit, random, record);
    }
    gaussian::ByLevel logs = model_.stand_in().log_level_weights() + current_.log_background;
    return model_.rough_log_bayes_factor(current_.members) + sampler::normalise(logs);
  }

 private:
  struct Point {
    /// Sorted.
    Columns members;
    Model::Weighed weighed;
    gaussian::ByLevel log_background;
  };

  /// What each level of the background adds to the log Bayes factor, as the stand-in has it.
  gaussian::ByLevel log_background(const Columns& members, Index newcomer) {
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

  Point point_at(Columns members, Index newcomer) {
    Point point{
        .members = std::move(members), .weighed = {}, .log_background = gaussian::ByLevel::Zero()};
    point.weighed = model_.weigh(point.members, level_);
    if (settings_[gaussian::level] > 0) {
      point.log_background = log_background(point.members, newcomer);
    }
    return point;
  }

  [[nodiscard]] double log_bayes_factor(const Point& point) const {
    return point.weighed.log_bayes_factor + point.log_background[settings_[gaussian::level]];
  }

  void update_level(Random& random) {
    const Index distance = 1 + random.below(2);
    const Index level = level_ + (random.below(2) == 0 ? -distance : distance);
    if (level < 0 || level >= model_.family().n_levels()) {
      return;
    }
    Model::Weighed weighed = model_.weigh(current_.members, level);
    if (weighed.log_bayes_factor > current_.weighed.log_bayes_factor - random.exponential()) {
      level_ = level;
      current_.weighed = std::move(weighed);
    }
  }

  const Model& model_;
  gaussian::Ladders ladders_;
  Columns settings_;
  Index level_;
  Point current_;
  Point proposed_;
};

}  // namespace

Model::Model(const gaussian::Regression& stand_in, const sampler::SizePrior& prior,
             const Marginals& marginals, const Columns& start, Index level)
    : stand_in_(stand_in),
      prior_(prior),
      marginals_(marginals),
      tilts_(Vector::Ones(prior.weights().size())),
      start_level_(level),
      least_refined_(marginals.laplace(start, level)->log_marginal + prior.log_prior(start) -
                     refined_range) {
  log_empty_ = for_levels({});
  log_other_levels_ = for_levels(start) - weigh(start, level).log_bayes_factor;
}

std::unique_ptr<sampler::Scorer> Model::scorer(const sampler::State& state, const Vector& weights,
                                               const Columns& scope) const {
  return stand_in_.scorer(state, weights.cwiseProduct(tilts_), scope);
}

std::unique_ptr<sampler::Corrector> Model::corrector(const sampler::State& state) const {
  return std::make_unique<Corrector>(*this, state);
}

Model::Weighed Model::weigh(const Columns& model, Index level) const {
  const double log_prior = prior_.log_prior(model);
  FitPointer fit = marginals_.laplace(model, level);
  if (fit->log_marginal + log_prior > least_refined_) {
    fit = marginals_.refined(model, level);
  }
  return {.fit = fit, .log_bayes_factor = fit->log_marginal - log_empty_};
}

double Model::for_levels(const Columns& model,
                         const std::function<void(Index, const Weighed&)>& visit) const {
  const Index best = marginals_.best_level(model, start_level_);
  double total = -std::numeric_limits<double>::infinity();
  for (const Index step : {1, -1}) {
    for (Index level = step > 0 ? best : best - 1; level >= 0 && level < family().n_levels();
         level += step) {
      const Weighed weighed = weigh(model, level);
      if (weighed.log_bayes_factor < total - level_range) {
        break;
      }
      total = log_add(total, weighed.log_bayes_factor);
      if (visit) {
        visit(level, weighed);
      }
    }
  }
  return total;
}

void Model::set_tilts(const sampler::State& state) {
  const Columns& start = state.members;
  const Index p = tilts_.size();
  // A column that could take several slots is tilted for the one where it is likeliest.
  Vector log_chances = Vector::Constant(p, -std::numeric_limits<double>::infinity());
  const auto linear = stand_in_.scorer(sampler::state_of(start, Columns(gaussian::n_settings)),
                                       prior_.weights(), {});
  const auto conditional = linear->conditional();
  const Index sound_run = std::max(least_sound_run, sound_rows / stand_in_.design().n_rows());
  const auto log_posterior = [&](const Columns& model) {
    return weigh(model, start_level_).log_bayes_factor + prior_.log_prior(model);
  };
  Columns slots = start;
  slots.push_back(sampler::empty);
  for (const Index& slot : slots) {
    const Columns rest = exchanged(start, slot);
    conditional->compute({&slot, 1}, prior_.addition_odds(std::ssize(rest)), 1);
    const Eigen::ArrayXf& weights = conditional->weights();
    Index run = 0;
    for (const Index j : most_promising(
             p, most_tilted, [&](Index i) { return weights[i]; }, [](Index) { return true; })) {
      const double truth = log_posterior(exchanged(rest, j));
      const double error = truth - log_posterior(rest) - conditional->log_odds(j);
      if (truth > log_chances[j]) {
        log_chances[j] = truth;
        tilts_[j] = std::exp(std::clamp(error, -largest_log_tilt, largest_log_tilt));
      }
      run = std::abs(error) < negligible_log_tilt ? run + 1 : 0;
      if (run == sound_run || weights[j] < least_tilted_share * conditional->total_weight() ||
          conditional->probability_alone(j) < least_tilted_share) {
        break;
      }
    }
  }
}

void Model::draw(const Columns& model, Index level, const Fit& fit, Random& random,
                 sampler::Record& record) const {
  const Vector coef = fit.draw(random);
  const Index n_fixed = marginals_.likelihood().n_fixed();
  sampler::Draws& draws = record.draws;
  draws.indices.insert(draws.indices.end(), model.begin(), model.end());
  for (const double value : coef.tail(std::ssize(model))) {
    draws.coef.push_back(value / stand_in_.design().y_scale());
  }
  draws.offsets.push_back(std::ssize(draws.coef));
  draws.noise_sd.push_back(1);
  record.other_draws.emplace_back(n_fixed + 1) << coef.head(n_fixed), family().dispersion(level);
}

}  // namespace slabwise::families
