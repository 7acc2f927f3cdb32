#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/require.hpp"
#include "core/scalar.hpp"
#include "models/workspace.hpp"
#include "posterior/enumerate.hpp"
#include "posterior/family_chain.hpp"
#include "posterior/stand_in.hpp"
#include "slabwise/families.hpp"

namespace slabwise::posterior {
namespace {

// Each model costs passes over the rows, so sampling overtakes enumeration sooner than it does for
// the linear model.
constexpr Index families_enumerated_by_default = 8;
constexpr int most_anchors = 6;

/// The linear model's slabs, whose scale is that of a z-score, but none wider than makes sense.
families::Slabs slabs_for(double information) {
  // For one standard deviation of a column: odds or rate ratios of 12, 3.5, 1.8 and 1.35.
  const Eigen::Array4d widest_slab_sd(2.5, 1.25, 0.6, 0.3);
  const Eigen::Array4d ridges =
      information / z_scale_slabs(std::numeric_limits<double>::infinity());
  return {.weights = own_slab_weights(), .ridges = ridges.max(widest_slab_sd.square().inverse())};
}

/// A good model and its level, at which the marginal likelihoods and the stand-in are anchored.
class Anchor {
 public:
  Anchor(const Observations& data, const Design& base, Options options,
         families::Marginals& marginals, Runtime& runtime)
      : marginals_(marginals) {
    options.background = Polygenic::off;
    move_to({});
    marginals.set_slabs(slabs_for(marginals.information() * base.n()));
    working = std::make_unique<WorkingDesign>(data, base, marginals, runtime);
    std::unique_ptr<WorkingDesign> last;
    for (int round = 0; round < most_anchors && (round == 0 || working->reweighted); ++round) {
      runtime.report("finding a start", round);
      GramCache gram(*working->design, runtime);
      const Target linear({.gram = gram, .correlations = gram, .start = {}}, options);
      Columns found = pruned(linear);
      if (log_posterior(linear, found) <= log_posterior(linear, model)) {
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
  [[nodiscard]] double log_posterior(const Target& prior, const Columns& columns) const {
    return prior.log_prior(columns) + marginals_.laplace(columns, level)->log_marginal;
  }

  /// The members and the linear model's start, less those that the true likelihood has no use for.
  [[nodiscard]] Columns pruned(const Target& linear) const {
    Columns all = model;
    for (const Index j : linear.start()) {
      if (std::ssize(all) < linear.max_size() && !std::ranges::binary_search(all, j)) {
        all = exchanged(all, j);
      }
    }
    for (const Index j : Columns(all)) {
      if (Columns fewer = exchanged(all, j);
          log_posterior(linear, fewer) > log_posterior(linear, all)) {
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

  families::Marginals& marginals_;
};

/// Sums over the fits of several models.
struct Averages {
  Averages(Index p, Index n_fixed) : moments(p), fixed(Vector::Zero(n_fixed)) {}

  void add(const Columns& model, const families::Fit& fit, double weight) {
    fixed += weight * fit.mean.head(fixed.size());
    for (Index i = 0; i < std::ssize(model); ++i) {
      const double mean = fit.mean[fixed.size() + i];
      moments.inclusion[model[i]] += weight;
      moments.first[model[i]] += weight * mean;
      moments.second[model[i]] += weight * ((mean * mean) + fit.variances[fixed.size() + i]);
    }
  }

  Moments moments;
  Vector fixed;
};

Posterior enumerate_family(const FamilyPosterior& family, Averages& averages) {
  const Target& target = family.target();
  Posterior posterior = weigh_all(
      target, [&] { return [&](const Columns& model) { return family.for_levels(model); }; });
  const double log_total = log_add(0, posterior.log_mass);

  Random random(target.runtime().seed(), 0);
  DrawQuota quota(random);
  for (const WeightedModel& model : posterior.models) {
    family.for_levels(model.columns, [&](Index level, const FamilyPosterior::Weighed& weighed) {
      const double share = std::exp(weighed.log_posterior - log_total);
      averages.add(model.columns, *weighed.fit, share);
      for (Index due = quota.take(share); due > 0; --due) {
        family.draw(model.columns, level, *weighed.fit, random, posterior.draws);
      }
    });
  }
  posterior.moments.inclusion = averages.moments.inclusion;
  return posterior;
}

/// Under noise the chains seldom meet the same model twice, but they often hold the empty one. The
/// mass of the others then follows from its probability.
void weigh_against_empty(Posterior& posterior) {
  constexpr double often = 0.2;
  const WeightedModel& first = posterior.models.front();
  if (!first.columns.empty() || first.weight < often) {
    return;
  }
  double sampled_size = 0;
  for (const WeightedModel& model : posterior.models) {
    sampled_size += model.weight * static_cast<double>(model.columns.size());
  }
  // The PIPs' sum is steadier than the share of the sweeps that held a column.
  const double size_if_any = sampled_size > 0 ? sampled_size / (1 - first.weight) : 1;
  const double any =
      std::clamp(posterior.moments.inclusion.sum() / size_if_any, 1e-300, 1 - (often / 2));
  posterior.log_mass = std::log(any / (1 - any));
  posterior.log_mass_error = 1 / std::sqrt(posterior.diagnostics.effective_sample_size * (1 - any));
}

Posterior sample_family(const FamilyPosterior& family, Averages& averages) {
  const Vector tilts = family.tilts();
  Posterior posterior = sample(family.target(), [&](const Random& random, const Columns& start) {
    return std::make_unique<FamilyChain>(family, tilts, random, start);
  });
  posterior.moments.set_inclusion(posterior.moments.inclusion.cwiseMax(0.0));
  weigh_against_empty(posterior);
  for (const WeightedModel& model : posterior.models) {
    averages.add(model.columns, *family.weigh(model.columns, family.start_level()).fit,
                 model.weight);
  }
  return posterior;
}

/// A column that no sampled model holds keeps the stand-in's moments.
void use_true_moments(const Averages& averages, double unit, Moments& moments) {
  const Moments& sums = averages.moments;
  for (Index j = 0; j < sums.inclusion.size(); ++j) {
    if (sums.inclusion[j] > 0) {
      const double factor = moments.inclusion[j] / sums.inclusion[j];
      moments.first[j] = factor * sums.first[j] / unit;
      moments.second[j] = factor * sums.second[j] / (unit * unit);
    }
  }
}

/// Takes the fixed terms out of the draws, as rows, and puts the rest on the stand-in's scale.
Matrix split_draws(const FamilyPosterior& family, Index n_fixed, Draws& draws,
                   std::vector<double>& dispersions) {
  const double unit = family.target().design().y_scale();
  Matrix fixed(std::ssize(draws.noise_sd), n_fixed);
  Draws rest;
  for (Index d = 0; d < fixed.rows(); ++d) {
    std::copy_n(&draws.coef[draws.offsets[d]], n_fixed, fixed.row(d).begin());
    for (Index i = draws.offsets[d] + n_fixed; i < draws.offsets[d + 1]; ++i) {
      rest.indices.push_back(draws.indices[i]);
      rest.coef.push_back(draws.coef[i] / unit);
    }
    rest.offsets.push_back(std::ssize(rest.coef));
    rest.noise_sd.push_back(1);
    dispersions.push_back(family.family().dispersion(static_cast<Index>(draws.noise_sd[d])));
  }
  draws = std::move(rest);
  return fixed;
}

/// The fit has the fixed terms beside columns that are free of them. This gives the intercept and
/// the covariates' coefficients that go with the caller's own columns.
void add_fixed(const Design& design, double centre, const Vector& mean, const Matrix& drawn,
               FamilyResult& result) {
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
  const Draws& draws = result.draws;
  Matrix rows(drawn.rows(), own.size());
  for (Index d = 0; d < rows.rows(); ++d) {
    rows.row(d) = in_units(drawn.row(d));
    for (Index i = draws.offsets[d]; i < draws.offsets[d + 1]; ++i) {
      const auto place = std::ranges::lower_bound(adjustment.columns, draws.indices[i]);
      rows.row(d) -= draws.coef[i] * of_columns.row(place - adjustment.columns.begin());
    }
  }
  result.fixed_draws = to_table(rows);
}

/// Sets the options that the sampler's target reads, and says whether to enumerate instead.
bool enumerates_family(const Design& design, Options& options) {
  require(options.slab != Slab::shared,
          "a binary outcome or a count gives each effect its own slab, so slab cannot be shared");
  Index p = 0;
  for (Index j = 0; j < design.n_columns(); ++j) {
    const bool excluded = j < std::ssize(options.prior_weights) && options.prior_weights[j] == 0;
    p += design.varies(j) && !excluded ? 1 : 0;
  }
  const bool must = options.algorithm == Algorithm::enumerate;
  require(!must || (p <= most_enumerated && options.background != Polygenic::on),
          R"(algorithm "enumerate" takes up to )", most_enumerated,
          " candidate columns and no background, and there are ", p, " columns");
  if (p <= most_enumerated && options.background == Polygenic::automatic) {
    options.background = Polygenic::off;
  }
  const bool chosen = options.algorithm == Algorithm::automatic &&
                      p <= families_enumerated_by_default && options.background == Polygenic::off;
  options.slab = Slab::each;
  options.algorithm = Algorithm::sample;
  return must || chosen || p == 0;
}

}  // namespace

FamilyResult fit_family(const Observations& data, Family family, std::span<const double> offset,
                        const Options& options, const Control& control) {
  const families::FamilyKind kind =
      family == Family::binomial ? families::binomial() : families::count();
  families::check_outcome(data.y, kind);
  Observations shared = data;
  if (!shared.shared) {
    shared.shared = share_columns();
  }
  Workspace base(shared, control);
  Runtime& runtime = base.runtime;
  Options settled = options;
  const bool enumerates = enumerates_family(*base.design, settled);
  const families::Likelihood likelihood(shared, offset, kind, *base.design);
  families::Marginals marginals(likelihood, runtime);

  const Anchor anchor(shared, *base.design, settled, marginals, runtime);
  StandIn stand_in(*anchor.working, *base.design);
  if (!enumerates) {
    stand_in.calibrate(anchor.model, anchor.level, marginals, runtime);
  }
  GramCache gram(stand_in, runtime);
  const Target target({.gram = gram,
                       .correlations = base.gram,
                       .start = anchor.model,
                       .slab_ridges = stand_in.ridges(marginals.slabs())},
                      settled);
  const FamilyPosterior true_posterior(target, marginals, anchor.level);
  Averages averages(stand_in.n_columns(), likelihood.n_fixed());
  Posterior posterior = enumerates ? enumerate_family(true_posterior, averages)
                                   : sample_family(true_posterior, averages);
  use_true_moments(averages, stand_in.y_scale(), posterior.moments);

  FamilyResult result;
  const Matrix fixed =
      split_draws(true_posterior, likelihood.n_fixed(), posterior.draws, result.dispersion_draws);
  static_cast<Result&>(result) = summarise(target, std::move(posterior));
  add_fixed(stand_in, likelihood.family().centre(), averages.fixed, fixed, result);
  result.slab_sd = to_std(marginals.slabs().ridges.rsqrt());
  return result;
}

}  // namespace slabwise::posterior
