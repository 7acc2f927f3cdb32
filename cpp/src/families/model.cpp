#include "families/model.hpp"

#include <limits>

#include "core/scalar.hpp"
#include "families/corrector.hpp"

namespace slabwise::families {
namespace {

// Models this far below the start hold too little of the posterior to need it.
constexpr double refined_range = 12;
// A dispersion this far below the best adds nothing.
constexpr double dispersion_range = 8;

}  // namespace

Model::Model(const gaussian::Regression& stand_in, const sampler::SizePrior& prior,
             const Marginals& marginals, const Columns& start, Index rung)
    : stand_in_(stand_in),
      prior_(prior),
      marginals_(marginals),
      start_dispersion_(rung),
      least_refined_(std::numeric_limits<double>::infinity()),
      log_empty_at_start_(marginals.laplace({}, rung)->log_marginal) {
  log_other_dispersions_ = for_dispersions(start) - marginals.laplace(start, rung)->log_marginal;
  log_empty_ = for_dispersions({});
}

void Model::refine_near(const Columns& start) {
  least_refined_ = marginals_.laplace(start, start_dispersion_)->log_marginal +
                   prior_.log_prior(start) - refined_range;
  log_empty_ += for_dispersions({});
}

std::unique_ptr<sampler::Corrector> Model::corrector(const sampler::State& state) const {
  return std::make_unique<Corrector>(*this, state);
}

double Model::for_dispersions(const Columns& model, const Visitor& visit) const {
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

void Model::add_draw(const Columns& model, const Vector& coef, Index rung,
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
