#include <memory>
#include <utility>

#include "core/picked.hpp"
#include "core/require.hpp"
#include "gaussian/accounting.hpp"
#include "gaussian/ladders.hpp"
#include "gaussian/pairs.hpp"
#include "gaussian/start.hpp"
#include "models/workspace.hpp"
#include "sampler/enumerate.hpp"

namespace slabwise::gaussian {
namespace {

using posterior::Algorithm;
using posterior::Options;
using posterior::Slab;

constexpr Index enumerated_by_default = 12;

/// What a fit learns from.
struct Source {
  GramCache& gram;
  /// It is `gram` unless the data were reweighted.
  GramCache& correlations;
  /// A model to start from, for a design whose columns differ in norm.
  std::optional<Columns> start;
  /// Columns that were screened out beforehand.
  double n_unseen = 0;
  double ordinary_size = sampler::ordinary_model;
};

/// Settles what is automatic in the slab and the algorithm.
Options settled(Options options, Index p) {
  const bool must_enumerate = options.algorithm == Algorithm::enumerate;
  const bool must_not = options.slab == Slab::each || options.background == Polygenic::on;
  require(!must_not || !must_enumerate,
          R"(algorithm "enumerate" needs a shared slab and no background)");
  require(!must_not || options.slab != Slab::shared, R"(a background needs slab "each" or "auto")");
  require(!must_enumerate || p <= sampler::most_enumerated, R"(algorithm "enumerate" takes up to )",
          sampler::most_enumerated, " candidate columns, but there are ", p);
  if (must_enumerate || p == 0 || options.slab == Slab::shared) {
    options.slab = Slab::shared;
    options.background = Polygenic::off;
    if (p == 0 || (options.algorithm == Algorithm::automatic && p <= enumerated_by_default)) {
      options.algorithm = Algorithm::enumerate;
    }
  }
  return options;
}

/// For a shared slab.
sampler::Posterior enumerate(const sampler::Target& target, const Regression& regression) {
  const Columns& candidates = target.prior.candidates();
  const Matrix all_products = regression.gram().block(candidates);
  const auto products = [&](const Columns& model) -> Matrix {
    const Columns places = places_in(candidates, model);
    return all_products(places, places);
  };
  const auto over_widths = [&](Ladders& ladders, const Columns& model) {
    return ladders.over(width, sampler::state_of(model, Columns(n_settings)), products(model));
  };
  sampler::Posterior found = weigh_all(target, [&] {
    return [&, ladders = Ladders(regression)](const Columns& model) mutable {
      ByLevel logs = over_widths(ladders, model);
      return model.empty() ? 0 : sampler::normalise(logs);
    };
  });

  Random random(target.runtime().seed(), 0);
  sampler::DrawQuota quota(sampler::most_draws, random.uniform());
  Ladders ladders(regression);
  ByLevel widths = ByLevel::Zero();
  Vector scratch;
  const double degrees = regression.degrees_of_freedom();
  for (Index m = 0; m < std::ssize(found.models); ++m) {
    target.runtime().report("averaging the models", m, std::ssize(found.models));
    const Columns& model = found.models[m].units;
    const Matrix own_products = products(model);
    ByLevel shares = over_widths(ladders, model);
    sampler::normalise(shares);
    widths += shares *= found.models[m].weight;
    for (Index w = 0; w < shares.size(); ++w) {
      if (shares[w] < sampler::negligible) {
        continue;
      }
      const RidgeFit fit(regression.design(), model, own_products, regression.ridges(w)[0]);
      for (Index i = 0; i < std::ssize(model); ++i) {
        const double variance = fit.rss / ((degrees - 2) * fit.cholesky.pivot(i, scratch));
        found.moments.row(model[i]) +=
            shares[w] * Eigen::RowVector3d(1, fit.coef[i], std::pow(fit.coef[i], 2) + variance);
      }
      add_draws(model, fit.cholesky, fit.coef, fit.rss, degrees, quota.take(shares[w]), random,
                found.record.draws);
    }
  }
  widths.maxCoeff(&found.settings[width]);
  return found;
}

Result fit_source(const Source& source, const Options& given) {
  GramCache& gram = source.gram;
  const sampler::SizePrior prior(gram.design(), given, source.n_unseen);
  const Options options = settled(given, std::ssize(prior.candidates()));
  const bool enumerates = options.algorithm == Algorithm::enumerate;
  sampler::Start start;
  if (source.start) {
    start.state.members = prior.allowed(*source.start, largest_start);
  } else if (!enumerates) {
    start.state.members = search_for_start(gram, prior);
    add_cancelling_effects(gram, prior, start);
  }
  Columns members = start.inseparable;
  members.insert(members.end(), start.state.members.begin(), start.state.members.end());
  members = prior.allowed(members, std::ssize(members));

  Vector z = sampler::z_scores(source.correlations.design());
  Regression regression(gram, slabs_for(options.slab, gram, members, z));
  start.state = regression.begin_at(members, prior.candidates(), options.background);
  const sampler::Target target{.options = options,
                               .prior = prior,
                               .likelihood = regression,
                               .design = gram.design(),
                               .correlations = source.correlations,
                               .z = std::move(z),
                               .start = std::move(start),
                               .ordinary_size = source.ordinary_size};
  sampler::Posterior found = enumerates ? enumerate(target, regression) : sample(target);
  found.background = regression.background_of(found.record, prior.candidates());
  return summarise(target, std::move(found));
}

Result fit_checked(const summary::Locus& locus, Options options, Runtime& runtime) {
  const std::unique_ptr<const Design> plain = locus.plain_design();
  const std::unique_ptr<const Design> weighted = locus.is_plain() ? nullptr : locus.design();
  GramCache correlations(*plain, runtime);
  GramCache gram(weighted ? *weighted : *plain, runtime);
  // Where only large z-scores are left, they look like a background that explains everything.
  if (locus.n_filtered() > 0 && options.background == Polygenic::automatic) {
    options.background = Polygenic::off;
  }
  summary::Report report = locus.report();
  Result result =
      fit_source({.gram = gram,
                  .correlations = correlations,
                  .start = weighted ? std::optional(locus.effects().variants) : std::nullopt,
                  .n_unseen = locus.n_filtered(),
                  .ordinary_size = ordinary_size(report)},
                 options);
  account_for_signals(locus, gram.design(), result, report);
  // A background that is probably not there must not explain the locus's own signal away.
  if (options.background == Polygenic::automatic && result.background &&
      result.background->probability < 0.5 && loses_lead(locus, report)) {
    options.background = Polygenic::off;
    return fit_checked(locus, options, runtime);
  }
  if (!result.selection.warnings.empty()) {
    report.verdict = summary::Verdict::unreliable;
  }
  result.report = std::move(report);
  return result;
}

}  // namespace
}  // namespace slabwise::gaussian

namespace slabwise::posterior {

Result fit(const Problem& problem, const Options& options, const Control& control) {
  Workspace workspace(problem, control);
  return gaussian::fit_source({.gram = workspace.gram, .correlations = workspace.gram, .start = {}},
                              options);
}

Result fit_locus(const summary::Locus& locus, const Options& options, const Control& control) {
  Runtime runtime(control);
  std::optional<summary::Locus> noisier;
  for (int retries = 0;; ++retries) {
    const summary::Locus& current = noisier ? *noisier : locus;
    try {
      return gaussian::fit_checked(current, options, runtime);
    } catch (const InconsistentProducts&) {
      if (retries == gaussian::most_retries) {
        throw;
      }
      noisier = current.with_more_noise(runtime);
    }
  }
}

}  // namespace slabwise::posterior
