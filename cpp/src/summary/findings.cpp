#include "summary/findings.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "summary/labels.hpp"

namespace slabwise::summary {
namespace {

// The LD of fewer people than this is no guide to fine-mapping.
constexpr double least_panel = 100;

double normal_below(double x) { return std::erfc(-x / std::numbers::sqrt2) / 2; }

double smallest_size(const Scores& scores) {
  return scores.given().array().isNaN().select(HUGE_VAL, scores.given().cwiseAbs()).minCoeff();
}

void report_suspects(const Examined& locus, Report& report) {
  const Vector& given = locus.scores.given();
  const auto gap = [&](Index j) { return std::abs(given[j] - report.expected_z[j]); };
  Columns suspects = locus.model.suspects();
  if (suspects.empty()) {
    return;
  }
  std::ranges::stable_sort(suspects, std::greater(), gap);
  Index gross = 0;
  for (const Index j : suspects) {
    const double expected = report.expected_z[j];
    const char* reason = "it is further from 0 than its neighbours allow";
    if (given[j] * expected < 0 && std::abs(given[j] + expected) < gap(j) / 2) {
      reason = "its sign is the opposite of what its neighbours imply";
    } else if (std::abs(given[j]) < std::abs(expected)) {
      reason = "it is closer to 0 than its neighbours allow";
    }
    report.set_aside.push_back({.variant = j, .reason = reason});
    gross += gap(j) > std::max({4.0, std::abs(given[j]) / 2, std::abs(expected) / 2}) ? 1 : 0;
  }
  const std::string names = listed(suspects, [&](Index j) {
    return join(locus.scores.label(j), " (z ", one_decimal(given[j]), ", expected ",
                one_decimal(report.expected_z[j]), ")");
  });
  // Where so many are grossly wrong, others that have no close neighbour to show it will be too.
  if (gross > 5 + (locus.ld.size() / 50)) {
    add_finding(
        report, Verdict::unreliable,
        join("the z-scores disagree with the LD at ", suspects.size(), " of ", locus.ld.size(),
             " variants: ", names,
             ". Check that the LD has the study's ancestry, alleles and order of variants"));
  } else {
    add_finding(report, Verdict::repaired,
                join("set aside the z-score", suspects.size() == 1 ? "" : "s", " of ",
                     counted(std::ssize(suspects), "variant"), " that the LD contradicts: ", names,
                     ". Check the alleles",
                     locus.model.mismatched()
                         ? ""
                         : "; if they are right, these may be effects that nearly cancel"));
  }
}

/// Whether neighbours' z-scores are far more often alike than the LD allows. Variants that the
/// study cannot tell apart are then distinct in the panel, as in one that mixes in another
/// ancestry. The noise model cannot see that, since it only ever adds variance.
bool panel_is_more_diverse(const Examined& locus) {
  constexpr double window = 0.1;
  const NoiseModel& model = locus.model;
  const Vector& noise = locus.scores.sample_noise();
  const double residual_variance =
      std::max(1 - (model.effects().strength / locus.scores.n()), 0.01);
  const auto chance = [](double mean, double sd) {
    return normal_below((window - mean) / sd) - normal_below((-window - mean) / sd);
  };
  double alike = 0;
  double expected = 0;
  for (const auto& [j, k] : locus.ld.links()) {
    const double r = locus.ld(j, k);
    // Closer pairs are alike through rounding, and looser ones are not duplicates in any study.
    if (model.uses(j) && model.uses(k) && noise[j] + noise[k] < 0.01 && r * r > 0.4 &&
        r * r < 0.98 && model.z()[j] != 0) {
      const double sd = std::sqrt(2 * (1 - std::abs(r)) * residual_variance);
      const auto gap = [&](const Vector& z) {
        return (z[j] - (std::copysign(1.0, r) * z[k])) / sd;
      };
      alike += std::abs(gap(model.z())) < window ? 1 : 0;
      // The effects and the panel's errors widen the gaps of some pairs, and leave others alone.
      expected +=
          (chance(0, 1) + chance(gap(model.effects().fitted), std::sqrt(model.sizes().inflation))) /
          2;
    }
  }
  const double sds = model.mismatched() ? 3 : 5;
  return alike > std::max(1.6 * expected, expected + (sds * std::sqrt(expected)) + 1);
}

void report_mismatch(const Examined& locus, Report& report) {
  // Any less would print as 1.
  constexpr double least_inflation = 1.005;
  const NoiseSizes& sizes = locus.model.sizes();
  const double strength = locus.model.effects().strength;
  const double peak = locus.model.effects().fitted.cwiseAbs2().maxCoeff();
  const double noise = sizes.absolute + (sizes.relative * peak);
  std::string sizes_text;
  if (sizes.inflation > least_inflation || noise <= 0) {
    sizes_text = join("the covariance of the z-scores was multiplied by ",
                      significant_digits(sizes.inflation, 3), noise > 0 ? ", and " : "");
  }
  if (noise > 0) {
    sizes_text += join("each z-score's variance was raised by up to ", significant_digits(noise));
  }
  if (sizes.absolute > 0.5 + (strength * 1e-4) || sizes.relative > 0.05 ||
      sizes.inflation > 3 + (2 * strength / least_panel)) {
    add_finding(report, Verdict::unreliable,
                join("the z-scores are inconsistent with the LD: to reconcile them, ", sizes_text,
                     ". Check the sample size, and that the LD has the study's ancestry, alleles "
                     "and order of variants. A mixed model of close relatives can also cause this; "
                     "for those, use scan --relatedness"));
  } else if (locus.model.mismatched() || sizes.inflation > least_inflation) {
    add_finding(report, Verdict::repaired,
                join("the LD is not exactly the study's, so ", sizes_text));
  }
  if (panel_is_more_diverse(locus)) {
    add_finding(
        report, Verdict::unreliable,
        "the LD seems to come from another ancestry, or a mixture: variants that are only partly "
        "correlated in it have the same z-scores. Use a panel that matches the study");
  }
}

void report_rounding(const Examined& locus, Report& report) {
  // Two decimals of rounding come to this at about 10,000 variants.
  constexpr double most_rounding = 1;
  constexpr double least_mentioned = 1e-3;
  const std::string added = significant_digits(locus.floor);
  if (locus.floor > most_rounding) {
    add_finding(report, Verdict::unreliable,
                join("the LD is not a correlation matrix: it has large negative eigenvalues, so "
                     "each z-score's variance was raised by ",
                     added,
                     ". Compute every correlation from the same samples, keep the signs, and do "
                     "not set small values to zero"));
  } else if (locus.floor > least_mentioned) {
    add_finding(report, Verdict::repaired,
                join("the LD has negative eigenvalues, probably from rounding, so each z-score's "
                     "variance was raised by ",
                     added));
  }
}

void report_samples(const Examined& locus, Report& report) {
  const Scores& scores = locus.scores;
  Columns missing;
  for (Index j = 0; j < scores.size(); ++j) {
    if (!scores.has_z(j)) {
      missing.push_back(j);
    }
  }
  if (!missing.empty()) {
    add_finding(report, Verdict::sound,
                join("kept ", counted(std::ssize(missing), "variant"),
                     " without a z-score, for which the evidence comes from variants in LD: ",
                     listed(missing, [&](Index j) { return scores.label(j); })));
  }
  if (const Index fewer = (scores.sample_noise().array() > 0.05).count(); fewer > 0) {
    add_finding(
        report, Verdict::sound,
        join("allowed for ", counted(fewer, "variant"), " whose sample size is not ", report.n));
  }
  if (report.score_statistics) {
    add_finding(
        report, Verdict::sound,
        "the z-scores were read as score statistics, which fit the LD better than t statistics");
  }
  if (const double share = locus.model.effects().strength / scores.n(); share > 1.01) {
    add_finding(report, Verdict::unreliable,
                join("with this LD the z-scores explain ", std::lround(100 * std::min(share, 1e6)),
                     "% of the trait's variance. Check n, and that the LD is of the same variants "
                     "and alleles"));
  }
  if (locus.n_filtered > 0) {
    add_finding(report, Verdict::repaired,
                join("the variants seem to have been filtered by p-value, as no |z| is below ",
                     significant_digits(smallest_size(scores), 3),
                     ". The prior was adjusted for the missing variants, and no polygenic "
                     "background was fitted. If you can, use all the variants of the locus"));
  }
}

}  // namespace

void add_finding(Report& report, Verdict verdict, std::string message) {
  report.verdict = std::max(report.verdict, verdict);
  report.findings.push_back({.verdict = verdict, .message = std::move(message)});
}

Report write_report(const Examined& locus) {
  const NoiseModel& model = locus.model;
  Report report;
  report.findings = locus.ld.findings();
  report.score_statistics = model.as_score();
  report.inflation = model.sizes().inflation;
  report.noise = model.sizes().absolute;
  report.relative_noise = model.sizes().relative;
  report.n = static_cast<Index>(locus.scores.n());
  for (Index j = 0; j < locus.ld.size(); ++j) {
    report.expected_z.push_back(locus.scores.unscaled(j, locus.expected[j], model.as_score()));
  }
  report_suspects(locus, report);
  report_mismatch(locus, report);
  report_rounding(locus, report);
  report_samples(locus, report);
  return report;
}

double count_filtered(const LD& ld, const Scores& scores, const NoiseModel& model,
                      Runtime& runtime) {
  // The loosest filter in use is p < 0.1 or so.
  constexpr double least_threshold = 1.2;
  // Independent variants that should lie below the smallest |z|. None do by chance once in 50.
  constexpr double least_absent = 4;
  constexpr double least_pass_rate = 0.02;
  const double threshold = smallest_size(scores);
  double absent = 0;
  double filtered = 0;
  for (Index j = 0; j < ld.size() && threshold > least_threshold; ++j) {
    runtime.poll();
    if (scores.has_z(j)) {
      const double mean = model.effects().fitted[j];
      const double below = normal_below(threshold - mean) - normal_below(-threshold - mean);
      absent += below / ld.column(j).squaredNorm();
      filtered += below / std::max(1 - below, least_pass_rate);
    }
  }
  return absent > least_absent ? filtered : 0;
}

}  // namespace slabwise::summary
