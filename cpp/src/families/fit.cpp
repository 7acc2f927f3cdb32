#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/require.hpp"
#include "core/scalar.hpp"
#include "families/corrector.hpp"
#include "families/stand_in.hpp"
#include "gaussian/start.hpp"
#include "models/workspace.hpp"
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
constexpr int most_anchors = 6;

/// The linear model's slabs, whose scale is that of a z-score, but none wider than makes sense.
Slabs slabs_for(double information) {
  // For one standard deviation of a column: odds or rate ratios of 12, 3.5, 1.8 and 1.35.
  const Eigen::Array4d widest_slab_sd(2.5, 1.25, 0.6, 0.3);
  const auto linear = sampler::Slabs::with_width(std::numeric_limits<double>::infinity());
  const Eigen::Array4d ridges = information / linear.variances;
  return {.weights = linear.weights, .ridges = ridges.max(widest_slab_sd.square().inverse())};
}

/// A good model and its level, at which the marginal likelihoods and the stand-in are anchored.
class Anchor {
 public:
  Anchor(const Observations& data, const Design& base, const SizePrior& prior, Marginals& marginals,
         Runtime& runtime)
      : prior_(prior), marginals_(marginals) {
    move_to({});
    marginals.set_slabs(slabs_for(marginals.information() * base.n()));
    working = std::make_unique<WorkingDesign>(data, base, marginals, runtime);
    std::unique_ptr<WorkingDesign> last;
    for (int round = 0; round < most_anchors && (round == 0 || working->reweighted); ++round) {
      runtime.report("finding a start", round);
      GramCache gram(*working->design, runtime);
      Columns found = pruned(gaussian::search_for_start(gram, prior));
      if (log_posterior(found) <= log_posterior(model)) {
        break;
      }
      move_to(std::move(found));
      // `gram` still refers to the last design.
      last =
          std::exchange(working, std::make_unique<WorkingDesign>(data, base, marginals, runtime));
    }
  }

  Columns model;
  Index level = 0;
  std::unique_ptr<WorkingDesign> working;

 private:
  [[nodiscard]] double log_posterior(const Columns& columns) const {
    return prior_.log_prior(columns) + marginals_.laplace(columns, level)->log_marginal;
  }

  /// The members and the linear model's start, less those that the true likelihood has no use for.
  [[nodiscard]] Columns pruned(const Columns& linear) const {
    Columns all = model;
    for (const Index j : linear) {
      if (std::ssize(all) < prior_.max_size() && !std::ranges::binary_search(all, j)) {
        all = exchanged(all, j);
      }
    }
    for (const Index j : Columns(all)) {
      if (Columns fewer = exchanged(all, j); log_posterior(fewer) > log_posterior(all)) {
        all = std::move(fewer);
      }
    }
    return all;
  }

  void move_to(Columns columns) {
    model = std::move(columns);
    level = marginals_.best_level(model, level);
    marginals_.anchor(model, level);
  }

  const SizePrior& prior_;
  Marginals& marginals_;
};

/// Sums over the fits of several models.
struct Averages {
  Averages(Index p, Index n_fixed, double coef_unit)
      : moments(Matrix::Zero(p, sampler::n_moments)),
        fixed(Vector::Zero(n_fixed)),
        unit(coef_unit) {}

  void add(const Columns& model, const Fit& fit, double weight) {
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

Posterior enumerate_family(const sampler::Target& target, const Model& family, Averages& averages) {
  Posterior found = weigh_all(
      target, [&] { return [&](const Columns& model) { return family.for_levels(model); }; });
  const double log_total = log_add(0, found.log_mass);

  Random random(target.runtime().seed(), 0);
  sampler::DrawQuota quota(random);
  for (const sampler::WeightedModel& model : found.models) {
    family.for_levels(model.units, [&](Index level, const Model::Weighed& weighed) {
      const double share =
          std::exp(weighed.log_bayes_factor + target.prior.log_prior(model.units) - log_total);
      averages.add(model.units, *weighed.fit, share);
      for (Index due = quota.take(share); due > 0; --due) {
        family.draw(model.units, level, *weighed.fit, random, found.record);
      }
    });
  }
  return found;
}

Posterior sample_family(const sampler::Target& target, Model& family, Averages& averages) {
  family.set_tilts(target.start.state);
  Posterior found = sample(target);
  for (const sampler::WeightedModel& model : found.models) {
    averages.add(model.units, *family.weigh(model.units, family.start_level()).fit, model.weight);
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

  const Anchor anchor(shared, *base.design, prior, marginals, runtime);
  StandIn stand_in(*anchor.working, *base.design);
  stand_in.calibrate(anchor.model, anchor.level, marginals, runtime);
  GramCache gram(stand_in, runtime);
  const Eigen::Array4d variances = stand_in.n() / stand_in.ridges(marginals.slabs());
  sampler::Slabs slabs = sampler::Slabs::with_width(variances[0]);
  slabs.variances = variances;
  gaussian::Regression linear(gram, slabs, /*draws_slabs=*/false);
  const bool must_enumerate = options.algorithm == Algorithm::enumerate || p == 0;
  sampler::State start = linear.begin_at(anchor.model, prior.candidates(),
                                         must_enumerate ? Polygenic::off : options.background);
  Model model(linear, prior, marginals, anchor.model, anchor.level);
  const sampler::Target target{.options = options,
                               .prior = prior,
                               .likelihood = model,
                               .design = stand_in,
                               .correlations = base.gram,
                               .z = sampler::z_scores(stand_in),
                               .start = {.state = std::move(start)}};
  const bool enumerates =
      must_enumerate || (options.algorithm == Algorithm::automatic &&
                         p <= families_enumerated_by_default && linear.background().rank() == 0);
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
