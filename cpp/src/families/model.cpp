#include "families/model.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/promising.hpp"
#include "core/scalar.hpp"
#include "families/corrector.hpp"
#include "families/stand_in.hpp"
#include "sampler/enumerate.hpp"

namespace slabwise::families {
namespace {

// A model this far below the start holds under 0.1% of the posterior, and an error of a tenth in
// that does not matter.
constexpr double refined_range = 7;
constexpr Index refined_models = 4;
// A dispersion this far below the best adds nothing.
constexpr double dispersion_range = 8;
// A slot's likeliest columns are weighed until several in a row need next to no tilt. With few rows
// it takes more, as each costs little and the stand-in errs column by column.
constexpr Index most_tilted = 100;
constexpr double least_tilted_chance = 1e-4;
constexpr Index least_sound_run = 6;
constexpr Index sound_rows = 30'000;
constexpr double negligible_log_tilt = 0.4;
// A tilt also acts in models far from the start, where a larger one could do more harm than good.
constexpr double largest_log_tilt = 4;

}  // namespace

FamilyLikelihood::FamilyLikelihood(const gaussian::Regression& stand_in,
                                   const sampler::SizePrior& prior, const Marginals& marginals,
                                   const Columns& start, Index rung)
    : stand_in_(stand_in),
      prior_(prior),
      marginals_(marginals),
      tilts_(Vector::Ones(prior.weights().size())),
      start_dispersion_(rung),
      least_refined_(std::numeric_limits<double>::infinity()),
      log_empty_at_start_(marginals.laplace({}, rung)->log_marginal) {
  log_other_dispersions_ = for_dispersions(start) - marginals.laplace(start, rung)->log_marginal;
  log_empty_ = for_dispersions({});
}

void FamilyLikelihood::tilt_near(const Columns& start) {
  const Index p = tilts_.size();
  // A column that could take several slots is tilted for the one where it is likeliest.
  Vector log_chances = Vector::Constant(p, -std::numeric_limits<double>::infinity());
  const auto linear = stand_in_.scorer(sampler::state_of(start, Columns(gaussian::n_settings)),
                                       prior_.weights(), {});
  const auto conditional = linear->conditional();
  const Index sound_run = std::max(least_sound_run, sound_rows / stand_in_.design().n_rows());
  const auto log_posterior = [&](const Columns& model) {
    return marginals_.laplace(model, start_dispersion_)->log_marginal + prior_.log_prior(model);
  };
  Columns slots = start;
  slots.push_back(sampler::empty);
  for (const Index& slot : slots) {
    const Columns rest = exchanged(start, slot);
    conditional->compute({&slot, 1}, prior_.addition_odds(std::ssize(rest)), 1);
    const Eigen::ArrayXf& weights = conditional->weights();
    const double least = least_tilted_chance * conditional->total_weight();
    const auto matters = [&](Index j) {
      return conditional->probability_alone(j) > least_tilted_chance && weights[j] > least;
    };
    Index run = 0;
    for (const Index j :
         most_promising(p, most_tilted, [&](Index i) { return weights[i]; }, matters)) {
      const double truth = log_posterior(exchanged(rest, j));
      const double error = truth - log_posterior(rest) - conditional->log_odds(j);
      if (truth > log_chances[j]) {
        log_chances[j] = truth;
        tilts_[j] = std::exp(std::clamp(error, -largest_log_tilt, largest_log_tilt));
      }
      if (run = std::abs(error) < negligible_log_tilt ? run + 1 : 0; run == sound_run) {
        break;
      }
    }
  }
}

void FamilyLikelihood::refine_mass(sampler::Posterior& sampled) const {
  // Where the chains met the empty model, the mass is small, and often comes from its probability.
  if (sampled.models.front().units.empty()) {
    return;
  }
  double ratios = 0;
  sampler::DrawQuota quota(refined_models, 0.5);
  for (const sampler::WeightedModel& model : sampled.models) {
    if (const auto times = static_cast<double>(quota.take(model.weight)); times > 0) {
      ratios += times * std::exp(marginals_.laplace(model.units, start_dispersion_)->log_marginal -
                                 marginals_.refined(model.units, start_dispersion_)->log_marginal);
    }
  }
  const double shift = std::log(refined_models / std::clamp(ratios, 1e-100, 1e100));
  sampled.log_mass += shift;
  for (sampler::WeightedModel& model : sampled.models) {
    model.log_posterior += shift;
  }
}

void FamilyLikelihood::refine_near(const Columns& start) {
  least_refined_ = marginals_.laplace(start, start_dispersion_)->log_marginal +
                   prior_.log_prior(start) - refined_range;
  log_empty_ += for_dispersions({});
}

std::unique_ptr<sampler::Corrector> FamilyLikelihood::corrector(const sampler::State& state) const {
  return std::make_unique<Corrector>(*this, state);
}

double FamilyLikelihood::for_dispersions(const Columns& model, const Visitor& visit) const {
  const Index best = marginals_.best_dispersion(model, start_dispersion_);
  const Index count = marginals_.likelihood().family().n_dispersions();
  double total = -std::numeric_limits<double>::infinity();
  for (const Index step : {1, -1}) {
    for (Index rung = step > 0 ? best : best - 1; rung >= 0 && rung < count; rung += step) {
      FitPointer fit = marginals_.laplace(model, rung);
      if (fit->log_marginal + prior_.log_prior(model) > least_refined_) {
        fit = marginals_.refined(model, rung);
      }
      const double log_factor = fit->log_marginal - log_empty_;
      if (log_factor < total - dispersion_range) {
        break;
      }
      total = log_add(total, log_factor);
      if (visit) {
        visit(rung, *fit, log_factor);
      }
    }
  }
  return total;
}

void FamilyLikelihood::add_draw(const Columns& model, const Vector& coef, Index rung,
                                sampler::Record& record) const {
  const RowLikelihood& rows = marginals_.likelihood();
  sampler::Draws& draws = record.draws;
  draws.indices.insert(draws.indices.end(), model.begin(), model.end());
  for (const double value : coef.tail(std::ssize(model))) {
    draws.coef.push_back(value / stand_in_.design().y_scale());
  }
  draws.offsets.push_back(std::ssize(draws.coef));
  draws.noise_sd.push_back(1);
  record.other_draws.emplace_back(rows.n_fixed() + 1) << coef.head(rows.n_fixed()),
      rows.family().dispersion(rung);
}

}  // namespace slabwise::families
