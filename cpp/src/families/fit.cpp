#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/require.hpp"
#include "core/scalar.hpp"
#include "families/model.hpp"
#include "families/stand_in.hpp"
#include "gaussian/start.hpp"
#include "models/workspace.hpp"
#include "sampler/chain.hpp"
#include "sampler/enumerate.hpp"
#include "slabwise/families.hpp"

namespace slabwise::families {
namespace {

using posterior::Algorithm;
using posterior::FamilyResult;
using posterior::Options;
using posterior::Polygenic;
using sampler::Posterior;
using sampler::SizePrior;

// Each model costs passes over the rows, so sampling overtakes enumeration sooner than it does for
// the linear model.
constexpr Index families_enumerated_by_default = 8;
constexpr int most_anchors = 8;
constexpr Index pilot_sweeps = 8;
// As a log ratio.
constexpr double settled_information = 0.1;

/// The linear model's slabs, whose scale is that of a z-score, but none wider than makes sense.
LogScaleSlabs slabs_for(double information) {
  // For one standard deviation of a column: odds or rate ratios of 12, 3.5, 1.8 and 1.35.
  const Eigen::Array4d widest_slab_sd(2.5, 1.25, 0.6, 0.3);
  const auto linear = sampler::Slabs::with_width(std::numeric_limits<double>::infinity());
  const Eigen::Array4d ridges = information / linear.variances;
  return {.weights = linear.weights, .ridges = ridges.max(widest_slab_sd.square().inverse())};
}

/// What all parts of a fit share.
struct FitParts {
  const Observations& data;
  Workspace& base;
  const Options& options;
  const SizePrior& prior;
  Marginals& marginals;
};

/// The linear model's start, less the columns that the true likelihood has no use for.
Columns first_anchor(const FitParts& fit, Index rung) {
  const WorkingDesign working(fit.data, *fit.base.design, fit.marginals, fit.base.runtime);
  GramCache gram(*working.design, fit.base.runtime);
  Columns model = gaussian::search_for_start(gram, fit.prior);
  std::ranges::sort(model);
  const auto log_posterior = [&](const Columns& columns) {
    return fit.prior.log_prior(columns) + fit.marginals.laplace(columns, rung)->log_marginal;
  };
  for (const Index j : Columns(model)) {
    if (Columns fewer = exchanged(model, j); log_posterior(fewer) > log_posterior(model)) {
      model = std::move(fewer);
    }
  }
  return model;
}

sampler::Slabs on_scale_of(const StandIn& stand_in, const LogScaleSlabs& slabs) {
  const Eigen::Array4d variances = stand_in.n() / stand_in.ridges(slabs);
  sampler::Slabs scaled = sampler::Slabs::with_width(variances[0]);
  scaled.variances = variances;
  return scaled;
}

/// The stand-in for the model at which the marginal likelihoods are anchored.
struct Anchored {
  Anchored(const FitParts& fit, const Columns& anchor, Index rung)
      : working(fit.data, *fit.base.design, fit.marginals, fit.base.runtime),
        stand_in(working, *fit.base.design, anchor, rung, fit.marginals, fit.base.runtime),
        gram(stand_in, fit.base.runtime),
        linear(gram, on_scale_of(stand_in, fit.marginals.slabs()), /*draws_slabs=*/false),
        model(linear, fit.prior, fit.marginals, anchor, rung),
        target{.options = fit.options,
               .prior = fit.prior,
               .likelihood = model,
               .design = stand_in,
               .correlations = fit.base.gram,
               .z = sampler::z_scores(stand_in),
               .start = sampler::Start(sampler::state_of(anchor, Columns(gaussian::n_settings)))} {}

  WorkingDesign working;
  StandIn stand_in;
  GramCache gram;
  gaussian::Regression linear;
  FamilyLikelihood model;
  sampler::Target target;
};

/// Each effect changes the rows' weights, and a typical model may have many more than the best one.
/// So the anchor follows a short chain, until the information in the rows stays as it is.
std::unique_ptr<Anchored> settle_anchor(const FitParts& fit, bool follows_chain) {
  Marginals& marginals = fit.marginals;
  Index rung = marginals.best_dispersion({}, 0);
  marginals.anchor({}, rung);
  marginals.set_slabs(slabs_for(marginals.information() * fit.base.design->n()));
  Columns anchor = first_anchor(fit, rung);
  std::unique_ptr<Anchored> anchored;
  for (int round = 0; round < most_anchors; ++round) {
    fit.base.runtime.report("finding a start", round);
    rung = marginals.best_dispersion(anchor, rung);
    if (anchored && std::abs(std::log(marginals.information_at(anchor, rung) /
                                      marginals.information())) < settled_information) {
      break;
    }
    marginals.anchor(anchor, rung);
    anchored.reset();
    anchored = std::make_unique<Anchored>(fit, anchor, rung);
    // Rows of about equal weight stay so, unless it is a dispersion that evens them out.
    if (!follows_chain ||
        (!anchored->working.reweighted && marginals.likelihood().family().n_dispersions() == 1)) {
      break;
    }
    const sampler::Target& target = anchored->target;
    sampler::Chain pilot(target, nullptr, Random(0, round), target.start.state);
    pilot.restart_history(/*warming_up=*/true);
    pilot.run(pilot_sweeps);
    anchor = pilot.history().models.back();
  }
  return anchored;
}

/// Sums over the fits of several models.
struct Averages {
  Averages(Index p, Index n_fixed, double coef_unit)
      : moments(Matrix::Zero(p, sampler::n_moments)),
        fixed(Vector::Zero(n_fixed)),
        unit(coef_unit) {}

  void add(const Columns& model, const ModelFit& fit, double weight) {
    fixed += weight * fit.mean.head(fixed.size());
    for (Index i = 0; i < std::ssize(model); ++i) {
      const double mean = fit.mean[fixed.size() + i] / unit;
      const double variance = fit.variances[fixed.size() + i] / (unit * unit);
      moments.row(model[i]) += weight * Eigen::RowVector3d(1, mean, (mean * mean) + variance);
    }
  }

  Matrix moments;
  Vector fixed;
  double unit;
};

Posterior enumerate_family(const sampler::Target& target, FamilyLikelihood& family,
                           Averages& averages) {
  family.refine_near(target.start.state.members);
  Posterior found = weigh_all(
      target, [&] { return [&](const Columns& model) { return family.for_dispersions(model); }; });
  const double log_total = log_add(0, found.log_mass);

  Random random(target.runtime().seed(), 0);
  sampler::DrawQuota quota(sampler::most_draws, random.uniform());
  for (const sampler::WeightedModel& model : found.models) {
    const double log_weight = target.prior.log_prior(model.units) - log_total;
    static_cast<void>(family.for_dispersions(
        model.units, [&](Index rung, const ModelFit& fit, double log_factor) {
          const double share = std::exp(log_factor + log_weight);
          averages.add(model.units, fit, share);
          for (Index due = quota.take(share); due > 0; --due) {
            family.add_draw(model.units, fit.draw(random), rung, found.record);
          }
        }));
  }
  return found;
}

Posterior sample_family(const sampler::Target& target, FamilyLikelihood& family,
                        Averages& averages) {
  family.tilt_near(target.start.state.members);
  Posterior found = sample(target);
  family.refine_mass(found);
  const sampler::Record& record = found.record;
  const double weight = 1 / static_cast<double>(record.other_draws.size());
  for (const Vector& drawn : record.other_draws) {
    averages.fixed += weight * drawn.head(averages.fixed.size());
  }
  for (Index i = 0; i < std::ssize(record.draws.coef); ++i) {
    const double coef = record.draws.coef[i];
    averages.moments.row(record.draws.indices[i]) +=
        weight * Eigen::RowVector3d(1, coef, coef * coef);
  }
  return found;
}

/// The fit has the fixed terms beside columns that are free of them. This gives the intercept and
/// the covariates' coefficients that go with the caller's own columns.
void add_fixed(const Design& design, double centre, const Vector& mean,
               const std::vector<Vector>& drawn, FamilyResult& result) {
  const Adjustment& adjustment = result.adjustment;
  const Matrix whitening =
      to_matrix(adjustment.whitening) * std::sqrt(static_cast<double>(design.n_rows()));
  const auto in_units = [&](const Vector& terms) {
    Vector fixed(1 + whitening.rows());
    fixed.tail(whitening.rows()) = whitening.lazyProduct(terms.head(whitening.cols()));
    fixed[0] = centre + terms[whitening.cols()];
    for (Index c = 0; c < whitening.rows(); ++c) {
      fixed[0] -= adjustment.covariate_means[c] * fixed[1 + c];
    }
    return fixed;
  };
  const Vector own = in_units(mean);
  result.selection.intercept += own[0];
  for (Index c = 0; c < whitening.rows(); ++c) {
    result.selection.covariate_coef[c] += own[1 + c];
  }

  const Matrix of_columns = design.fixed_coef(adjustment.columns);
  const sampler::Draws& draws = result.draws;
  Matrix rows(std::ssize(drawn), own.size());
  for (Index d = 0; d < rows.rows(); ++d) {
    rows.row(d) = in_units(drawn[d]);
    result.dispersion_draws.push_back(drawn[d][mean.size()]);
    for (Index i = draws.offsets[d]; i < draws.offsets[d + 1]; ++i) {
      const auto place = std::ranges::lower_bound(adjustment.columns, draws.indices[i]);
      rows.row(d) -= draws.coef[i] * of_columns.row(place - adjustment.columns.begin());
    }
  }
  result.fixed_draws = to_table(rows);
}

void check_choices(const Options& options, Index p) {
  require(options.slab != posterior::Slab::shared,
          "a binary outcome or a count gives each effect its own slab, so slab cannot be shared");
  require(options.algorithm != Algorithm::enumerate ||
              (p <= sampler::most_enumerated && options.background != Polygenic::on),
          R"(algorithm "enumerate" takes up to )", sampler::most_enumerated,
          " candidate columns and no background, and there are ", p, " columns");
}

FamilyResult fit(const Observations& data, const FamilyKind& kind, std::span<const double> offset,
                 const Options& options, const Control& control) {
  check_outcome(data.y, kind);
  Observations shared = data;
  if (!shared.shared) {
    shared.shared = share_columns();
  }
  Workspace base(shared, control);
  Runtime& runtime = base.runtime;
  const SizePrior prior(*base.design, options);
  const Index p = std::ssize(prior.candidates());
  check_choices(options, p);
  const RowLikelihood likelihood(shared, offset, kind, *base.design);
  Marginals marginals(likelihood, runtime);

  const bool must_enumerate = options.algorithm == Algorithm::enumerate || p == 0;
  const bool may_enumerate = must_enumerate || (options.algorithm == Algorithm::automatic &&
                                                p <= families_enumerated_by_default);
  const std::unique_ptr<Anchored> anchored = settle_anchor(
      {.data = shared, .base = base, .options = options, .prior = prior, .marginals = marginals},
      !may_enumerate);
  auto& [working, stand_in, gram, linear, model, target] = *anchored;
  target.start.state = linear.begin_at(target.start.state.members, prior.candidates(),
                                       must_enumerate ? Polygenic::off : options.background);
  const bool enumerates = may_enumerate && linear.background().rank() == 0;
  Averages averages(stand_in.n_columns(), likelihood.n_fixed(), stand_in.y_scale());
  Posterior found = enumerates ? enumerate_family(target, model, averages)
                               : sample_family(target, model, averages);
  // A column that no sampled model holds keeps the stand-in's moments.
  for (const Index j : prior.candidates()) {
    if (averages.moments(j, sampler::chance) > 0) {
      found.moments.row(j) = averages.moments.row(j);
    }
  }
  found.background = linear.background_of(found.record, prior.candidates());

  const std::vector<Vector> fixed = std::move(found.record.other_draws);
  FamilyResult result;
  static_cast<posterior::Result&>(result) = summarise(target, std::move(found));
  add_fixed(stand_in, likelihood.family().centre(), averages.fixed, fixed, result);
  result.slab_sd = to_std(marginals.slabs().ridges.rsqrt());
  return result;
}

}  // namespace
}  // namespace slabwise::families

namespace slabwise::posterior {

FamilyResult fit_family(const Observations& data, Family family, std::span<const double> offset,
                        const Options& options, const Control& control) {
  return families::fit(data, family == Family::binomial ? families::binomial() : families::count(),
                       offset, options, control);
}

}  // namespace slabwise::posterior
