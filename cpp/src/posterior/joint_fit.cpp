#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "core/require.hpp"
#include "core/scalar.hpp"
#include "posterior/accounting.hpp"
#include "posterior/joint_chain.hpp"
#include "slabwise/joint.hpp"

namespace slabwise::joint {
namespace {

using posterior::Polygenic;

/// The chains' sums, as means given that the variant is in the model, and means over the sweeps.
Tally averaged(const std::deque<Tally>& tallies) {
  Tally all(tallies.front().acts.rows(), tallies.front().acts.cols());
  for (const Tally& tally : tallies) {
    all.chances += tally.chances;
    all.acts += tally.acts;
    all.first += tally.first;
    all.second += tally.second;
    all.sweeps += tally.sweeps;
    all.correlations += tally.correlations;
    all.backgrounds += tally.backgrounds;
  }
  for (Matrix* sums : {&all.acts, &all.first, &all.second}) {
    sums->array().colwise() /= all.chances.array().max(1e-300);
  }
  all.correlations /= all.sweeps;
  all.backgrounds /= all.sweeps;
  return all;
}

void complete(const Design& pooled, const Tally& means, posterior::Posterior& sampled) {
  posterior::Moments& moments = sampled.moments;
  moments.first =
      moments.inclusion.cwiseProduct(means.first.rightCols<1>()) / std::sqrt(pooled.n());
  moments.second = moments.inclusion.cwiseProduct(means.second.rightCols<1>()) / pooled.n();
  // The chains know a model's posterior only roughly, so its share of the sample is the better
  // guide.
  for (posterior::WeightedModel& model : sampled.models) {
    model.log_posterior = std::log(model.weight) + log_add(0, sampled.log_mass);
  }
}

/// The result as a fit of this study alone would hold it, as far as its accounting reads it.
posterior::Result seen_by(const Setting& setting, Index s, const posterior::Result& all,
                          const StudyResult& study) {
  const std::vector<Place>& places = setting.layout.places(s);
  const Design& own = setting.studies[s]->own_design();
  const Index p = own.n_columns();
  posterior::Result result;
  result.selection.coef.resize(p);
  for (Index j = 0; j < std::ssize(places); ++j) {
    if (places[j].exists()) {
      result.selection.coef[places[j].variant] += places[j].sign * study.coef[j] *
                                                  own.unit(places[j].variant) /
                                                  setting.studies[s]->design().unit(j);
    }
  }
  const auto carried = [&](posterior::CredibleSet set) {
    for (Index& j : set.indices) {
      j = places[j].variant;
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

StudyResult study_result(const Setting& setting, Index s, const Tally& means,
                         const posterior::Result& all) {
  const Likelihood& study = *setting.studies[s];
  const std::vector<double>& pips = all.selection.scores;
  const auto unit = [&](Index j) {
    return study.noise_sd() * study.scales()[j] * study.design().unit(j);
  };
  StudyResult result;
  for (Index j = 0; j < std::ssize(pips); ++j) {
    const Place& place = setting.layout.places(s)[j];
    result.pip.push_back(place.exists() ? pips[j] * std::min(means.acts(j, s), 1.0) : 0);
    result.coef.push_back(pips[j] * means.first(j, s) * unit(j));
    result.carriers.push_back(place.exists() ? setting.layout.numbers(s)[place.variant] : -1);
  }
  for (const posterior::CredibleSet& set : all.credible_sets) {
    double acts = 0;
    double total = 0;
    for (const Index j : set.indices) {
      acts += result.pip[j];
      total += pips[j];
    }
    const Index lead = set.indices.front();
    const double mean = means.first(lead, s);
    result.sets.push_back(
        {.probability = acts / total,
         .effect = unit(lead) * mean,
         .effect_sd =
             unit(lead) * std::sqrt(std::max(means.second(lead, s) - (mean * mean), 0.0))});
  }
  result.background_probability = std::clamp(means.backgrounds[s], 0.0, 1.0);
  result.report = study.locus().report();
  posterior::account_for_signals(study.locus(), study.own_design(),
                                 seen_by(setting, s, all, result), result.report);
  return result;
}

double widest_slab(const Likelihoods& studies, double n) {
  Vector squares = Vector::Zero(studies.front()->design().n_columns());
  for (const auto& study : studies) {
    squares += (study->design().xty() / study->noise_sd()).cwiseAbs2() / study->design().n();
  }
  return posterior::widest_z_scale_slab(squares.maxCoeff(), n);
}

Result fit_likelihoods(const Layout& layout, const Likelihoods& studies,
                       const posterior::Options& options, Polygenic shared, Runtime& runtime) {
  const PooledDesign pooled(layout, studies);
  GramCache correlations(pooled, runtime);
  const auto strength = [](const auto& study) { return study->locus().effects().strength; };
  const auto filtered = [](const auto& study) { return study->locus().n_filtered(); };
  const posterior::Target target(
      {.gram = correlations,
       .correlations = correlations,
       .start = (*std::ranges::max_element(studies, {}, strength))->start(),
       .n_unseen = filtered(*std::ranges::min_element(studies, {}, filtered)),
       .ordinary_size = posterior::ordinary_locus,
       .prior_only = true},
      options);
  const Setting setting{.layout = layout,
                        .studies = studies,
                        .background = {studies, target.start(), shared, runtime},
                        .kinds = all_kinds(layout.n_studies(), widest_slab(studies, pooled.n()))};

  std::deque<Tally> tallies;
  posterior::Posterior sampled =
      posterior::sample(target, [&](const Random& random, const Columns& start) {
        return std::make_unique<Chain>(setting, target, random, start,
                                       tallies.emplace_back(layout.size(), layout.n_studies()));
      });
  const Tally means = averaged(tallies);
  complete(pooled, means, sampled);

  Result result;
  result.posterior = posterior::summarise(target, std::move(sampled));
  for (Index s = 0; s < layout.n_studies(); ++s) {
    result.studies.push_back(study_result(setting, s, means, result.posterior));
  }
  result.correlations.assign(joint::correlations.begin(), joint::correlations.end());
  result.correlation_probabilities.assign(means.correlations.begin(), means.correlations.end());
  result.per_allele = layout.per_allele();
  return result;
}

/// Each study's background follows the rules of a fit of it alone. They share one only if
/// each may have one.
Result fit_studies(std::span<const Study> studies, const posterior::Options& options,
                   Runtime& runtime) {
  const Layout layout(studies, runtime);
  const bool automatic = options.background == Polygenic::automatic;
  const auto likelihood = [&](Index s, bool with_background) {
    try {
      return std::make_unique<const Likelihood>(
          *studies[s].locus, layout, s, with_background ? options.background : Polygenic::off,
          runtime);
    } catch (const InconsistentProducts& error) {
      throw InconsistentStudy(s, error.what());
    }
  };
  Likelihoods likelihoods;
  std::vector<bool> allowed(studies.size());
  for (Index s = 0; s < layout.n_studies(); ++s) {
    const summary::Locus& locus = *studies[s].locus;
    allowed[s] = !automatic ||
                 (locus.n_filtered() == 0 && locus.scores().size() > posterior::most_enumerated);
    likelihoods.push_back(likelihood(s, allowed[s]));
  }
  while (true) {
    const bool in_all = std::ranges::count(allowed, false) == 0;
    Result result = fit_likelihoods(layout, likelihoods, options,
                                    in_all ? options.background : Polygenic::off, runtime);
    bool again = false;
    for (Index s = 0; s < layout.n_studies() && automatic; ++s) {
      const StudyResult& study = result.studies[s];
      if (study.background_probability > 0 && study.background_probability < 0.5 &&
          posterior::loses_lead(*studies[s].locus, study.report)) {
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

Result fit(std::span<const Study> given, const posterior::Options& given_options,
           const Control& given_control) {
  require(given_options.algorithm != posterior::Algorithm::enumerate &&
              given_options.slab != posterior::Slab::shared,
          R"(several studies cannot be fitted with algorithm "enumerate" or slab "shared")");
  posterior::Options options = given_options;
  options.slab = posterior::Slab::each;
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
      require(++retries[error.study] <= posterior::most_retries, "the LD of study ",
              error.study + 1, " is far from positive definite");
      Study& study = studies[error.study];
      study.locus = std::make_shared<const summary::Locus>(study.locus->with_more_noise(runtime));
    }
  }
}

}  // namespace slabwise::joint
