#include <memory>
#include <utility>

#include "core/require.hpp"
#include "models/workspace.hpp"
#include "posterior/accounting.hpp"
#include "posterior/linear_chain.hpp"
#include "posterior/posterior.hpp"
#include "posterior/wide_chain.hpp"

namespace slabwise::posterior {
namespace {

Posterior sample_linear(const Target& target) {
  if (std::optional<Chances> chances = Chances::survey(target)) {
    Index made = 0;
    return sample(target, [&](const Random& random, const Columns& start) {
      return std::make_unique<WideChain>(target, *chances, random,
                                         chances->with_pairs(start, made++));
    });
  }
  return sample(target, [&](const Random& random, const Columns& start) {
    return std::make_unique<LinearChain>(target, random, start);
  });
}

Result fit_source(const Source& source, const Options& options) {
  const Target target(source, options);
  if (target.enumerates()) {
    return summarise(target, enumerate(target));
  }
  return summarise(target, sample_linear(target));
}

Result fit_checked(const summary::Locus& locus, Options options, Runtime& runtime) {
  const std::unique_ptr<const Design> plain = locus.plain_design();
  const std::unique_ptr<const Design> weighted = locus.is_plain() ? nullptr : locus.design();
  GramCache correlations(*plain, runtime);
  GramCache gram(weighted ? *weighted : *plain, runtime);
  Source source{.gram = gram,
                .correlations = correlations,
                .start = locus.effects().variants,
                .n_unseen = locus.n_filtered(),
                .ordinary_size = ordinary_locus};
  if (locus.is_plain()) {
    source.start.reset();
  }
  // Where only large z-scores are left, they look like a background that explains everything.
  if (locus.n_filtered() > 0 && options.background == Polygenic::automatic) {
    options.background = Polygenic::off;
  }
  Result result = fit_source(source, options);
  summary::Report report = locus.report();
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

Result fit(const Problem& problem, const Options& options, const Control& control) {
  Workspace workspace(problem, control);
  return fit_source({.gram = workspace.gram, .correlations = workspace.gram, .start = {}}, options);
}

Result fit_locus(const summary::Locus& locus, const Options& options, const Control& control) {
  Runtime runtime(control);
  std::optional<summary::Locus> noisier;
  for (int retries = 0;; ++retries) {
    const summary::Locus& current = noisier ? *noisier : locus;
    try {
      return fit_checked(current, options, runtime);
    } catch (const InconsistentProducts&) {
      if (retries == most_retries) {
        throw;
      }
      noisier = current.with_more_noise(runtime);
    }
  }
}

}  // namespace slabwise::posterior
