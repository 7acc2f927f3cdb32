#include <algorithm>
#include <cmath>
#include <utility>

#include "core/require.hpp"
#include "core/scalar.hpp"
#include "gaussian/accounting.hpp"
#include "gaussian/start.hpp"
#include "joint/scorer.hpp"
#include "slabwise/joint.hpp"

namespace slabwise::joint {
namespace {

using posterior::Polygenic;

/// The result as a fit of this study alone would hold it, as far as its accounting reads it.
posterior::Result seen_by(const JointLikelihood& model, Index s, const posterior::Result& all,
                          const StudyResult& study) {
  const std::vector<Carrier>& carriers = model.map.carriers(s);
  const Design& own = model.studies[s]->own_design();
  const Index p = own.n_columns();
  posterior::Result result;
  result.selection.coef.resize(p);
  for (Index j = 0; j < std::ssize(carriers); ++j) {
    if (carriers[j].exists()) {
      result.selection.coef[carriers[j].variant] += carriers[j].sign * study.coef[j] *
                                                    own.unit(carriers[j].variant) /
                                                    model.studies[s]->design().unit(j);
    }
  }
  const auto carried = [&](posterior::CredibleSet set) {
    for (Index& j : set.indices) {
      j = carriers[j].variant;
    }
    std::erase(set.indices, -1);
    std::ranges::sort(set.indices);
    set.indices.erase(std::ranges::unique(set.indices).begin(), set.indices.end());
    return set;
  };
  for (const posterior::CredibleSet& set : all.credible_sets) {
    result.credible_sets.push_back(carried(set));
  }
  for (const posterior::DroppedSet& dropped : all.dropped_sets) {
    result.dropped_sets.push_back({.set = carried(dropped.set), .reason = {}});
  }
  if (study.background_probability > 0) {
    result.background.emplace().probability = study.background_probability;
    result.background->coef.resize(p);
  }
  return result;
}

/// Also adds to each of `all`'s signals whether it acts in the study.
StudyResult study_result(const JointLikelihood& model, Index s, const sampler::Posterior& means,
                         posterior::Result& all) {
  const StudyData& study = *model.studies[s];
  const std::vector<double>& pips = all.selection.scores;
  const auto unit = [&](Index j) {
    return study.noise_sd() * study.scales()[j] * study.design().unit(j);
  };
  const auto expected = [&](Index j, JointLikelihood::StudyMoment moment) {
    return means.expected(j, JointLikelihood::column_of(s, moment));
  };
  StudyResult result;
  for (Index j = 0; j < std::ssize(pips); ++j) {
    const Carrier& carrier = model.map.carriers(s)[j];
    result.pip.push_back(
        carrier.exists() ? pips[j] * std::min(expected(j, JointLikelihood::acts), 1.0) : 0);
    result.coef.push_back(pips[j] * expected(j, JointLikelihood::effect) * unit(j));
    result.carriers.push_back(carrier.exists() ? model.map.numbers(s)[carrier.variant] : -1);
  }
  for (posterior::Signal& signal : all.signals) {
    double acts = 0;
    for (Index j = 0; j < std::ssize(pips); ++j) {
      acts += pips[j] > 0 ? signal.shares[j] * result.pip[j] / pips[j] : 0;
    }
    signal.acts.push_back(std::min(acts, 1.0));
  }
  for (const posterior::CredibleSet& set : all.credible_sets) {
    double acts = 0;
    double total = 0;
    for (const Index j : set.indices) {
      acts += result.pip[j];
      total += pips[j];
    }
    const Index lead = set.indices.front();
    const double mean = expected(lead, JointLikelihood::effect);
    result.sets.push_back(
        {.probability = acts / total,
         .effect = unit(lead) * mean,
         .effect_sd = unit(lead) *
                      std::sqrt(std::max(
                          expected(lead, JointLikelihood::squared_effect) - (mean * mean), 0.0))});
  }
  result.background_probability = std::clamp(means.record.sums[n_correlations + s], 0.0, 1.0);
  result.report = study.locus().report();
  gaussian::account_for_signals(study.locus(), study.own_design(), seen_by(model, s, all, result),
                                result.report);
  return result;
}

sampler::Slabs slabs_for(const Studies& studies, double n, posterior::Slab slab) {
  Vector squares = Vector::Zero(studies.front()->design().n_columns());
  for (const auto& study : studies) {
    squares += (study->design().xty() / study->noise_sd()).cwiseAbs2() / study->design().n();
  }
  return sampler::Slabs::with_width(gaussian::fitting_width(squares.maxCoeff(), n, slab));
}

Result fit_likelihoods(const VariantMap& map, const Studies& studies,
                       const posterior::Options& options, Polygenic shared, Runtime& runtime) {
  const PooledDesign pooled(map, studies);
  GramCache correlations(pooled, runtime);
  const auto strength = [](const auto& study) { return study->locus().effects().strength; };
  const auto filtered = [](const auto& study) { return study->locus().n_filtered(); };
  const auto patience = [](const auto& study) {
    return gaussian::ordinary_size(study->locus().report());
  };
  const sampler::SizePrior prior(pooled, options,
                                 filtered(*std::ranges::min_element(studies, {}, filtered)));
  const Columns members = prior.allowed((*std::ranges::max_element(studies, {}, strength))->start(),
                                        gaussian::largest_start);
  const JointLikelihood model(map, studies, slabs_for(studies, pooled.n(), options.slab), members,
                              shared, runtime);
  const sampler::Target target{
      .options = options,
      .prior = prior,
      .likelihood = model,
      .design = pooled,
      .correlations = correlations,
      .z = sampler::z_scores(pooled),
      .start = sampler::Start(model.state_of(members)),
      .ordinary_size = patience(*std::ranges::min_element(studies, {}, patience))};
  sampler::Posterior means = sample(target);
  // The chains know a model's posterior only roughly, so its share of the sample is the better
  // guide.
  for (sampler::WeightedModel& sampled : means.models) {
    sampled.log_posterior = std::log(sampled.weight) + log_add(0, means.log_mass);
  }

  Result result;
  result.posterior = summarise(target, means);
  for (Index s = 0; s < map.n_studies(); ++s) {
    result.studies.push_back(study_result(model, s, means, result.posterior));
  }
  result.correlations.assign(joint::correlations.begin(), joint::correlations.end());
  result.correlation_probabilities.assign(means.record.sums.begin(),
                                          means.record.sums.begin() + n_correlations);
  result.per_allele = map.per_allele();
  return result;
}

/// Each study's background follows the rules of a fit of it alone. They share one only if
/// each may have one.
Result fit_studies(std::span<const Study> studies, const posterior::Options& options,
                   Runtime& runtime) {
  const VariantMap map(studies, runtime);
  const bool automatic = options.background == Polygenic::automatic;
  const auto likelihood = [&](Index s, bool with_background) {
    try {
      return std::make_unique<const StudyData>(
          *studies[s].locus, map, s, options.slab,
          with_background ? options.background : Polygenic::off, runtime);
    } catch (const InconsistentProducts& error) {
      throw InconsistentStudy(s, error.what());
    }
  };
  Studies likelihoods;
  std::vector<bool> allowed(studies.size());
  for (Index s = 0; s < map.n_studies(); ++s) {
    const summary::Locus& locus = *studies[s].locus;
    allowed[s] = !automatic || locus.n_filtered() == 0;
    likelihoods.push_back(likelihood(s, allowed[s]));
  }
  while (true) {
    const bool in_all = std::ranges::count(allowed, false) == 0;
    Result result = fit_likelihoods(map, likelihoods, options,
                                    in_all ? options.background : Polygenic::off, runtime);
    bool again = false;
    for (Index s = 0; s < map.n_studies() && automatic; ++s) {
      const StudyResult& study = result.studies[s];
      if (study.background_probability > 0 && study.background_probability < 0.5 &&
          gaussian::loses_lead(*studies[s].locus, study.report)) {
        allowed[s] = false;
        likelihoods[s] = likelihood(s, /*with_background=*/false);
        again = true;
      }
    }
    if (!again) {
      return result;
    }
  }
}

}  // namespace

Result fit(std::span<const Study> given, const posterior::Options& options,
           const Control& given_control) {
  require(options.algorithm != posterior::Algorithm::enumerate &&
              options.slab != posterior::Slab::shared,
          R"(several studies cannot be fitted with algorithm "enumerate" or slab "shared")");
  std::vector<Study> studies(given.begin(), given.end());
  Control control = given_control;
  Columns retries(studies.size());
  while (true) {
    Runtime runtime(control);
    try {
      return fit_studies(studies, options, runtime);
    } catch (const InconsistentStudy& error) {
      // Which study's fault is met first must not depend on the threads.
      if (std::exchange(control.threads, 1) != 1) {
        continue;
      }
      require(++retries[error.study] <= gaussian::most_retries, "the LD of study ", error.study + 1,
              " is far from positive definite");
      Study& study = studies[error.study];
      study.locus = std::make_shared<const summary::Locus>(study.locus->with_more_noise(runtime));
    }
  }
}

}  // namespace slabwise::joint
