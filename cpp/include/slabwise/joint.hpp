// Several studies of one trait, such as ancestries, fine-mapped together.
//
// The causal variants are shared. Their effects are correlated between the studies, and may be
// absent in some. Each study keeps its own LD, noise, background and verdict.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/posterior.hpp"
#include "slabwise/summary.hpp"

namespace slabwise::joint {

/// The time of a fit doubles with each study.
constexpr std::int64_t most_studies = 8;

/// No two studies may share samples. The variants of all of them are numbered from 0.
struct Study {
  std::shared_ptr<const summary::Locus> locus;
  /// The number of each of the locus's variants. Empty if those are 0, 1, 2 and so on.
  std::span<const std::int64_t> variants;
  /// For each of them, 1 if the study counts the other allele than the result is to. Optional.
  std::span<const std::uint8_t> swapped;
  /// For each of them, the frequency of either allele, or NaN. Optional, and used where there is no
  /// standard error. Effects are compared for one allele if each study has one of the two, and
  /// otherwise for one standard deviation of the variant.
  std::span<const double> frequencies;
  /// The numbers of the variants that the study lacks because they do not vary in it. Optional.
  std::span<const std::int64_t> monomorphic;
};

/// A credible set in one study, given that the set holds a causal variant.
struct SetEffect {
  /// That it acts in the study.
  double probability = 0;
  /// Were the set's lead the causal variant. They count the chance that it does not act.
  double effect = 0;
  double effect_sd = 0;
};

/// Effects are in the study's own units, for the result's alleles, and without the background.
struct StudyResult {
  /// For each variant of all the studies: that it is causal and acts in this one.
  std::vector<double> pip;
  std::vector<double> coef;
  /// For each of those: the variant that carries its effect in this study. That is itself, a
  /// stand-in if the study lacks it, or -1 for none.
  std::vector<std::int64_t> carriers;
  /// One for each credible set.
  std::vector<SetEffect> sets;
  double background_probability = 0;
  /// It numbers the variants as the study's locus does.
  summary::Report report;
};

struct Result {
  /// Its coefficients are means over the studies, weighted by precision. A pair of variants counts
  /// for a set's purity with its strongest correlation in any study.
  posterior::Result posterior;
  std::vector<StudyResult> studies;
  /// The values that the correlation of an effect between two studies can take, and their
  /// posterior.
  std::vector<double> correlations;
  std::vector<double> correlation_probabilities;
  bool per_allele = false;
};

/// For 2 to `most_studies` studies. The model is always sampled, with a slab for each effect.
[[nodiscard]] SLABWISE_API Result fit(std::span<const Study> studies,
                                      const posterior::Options& options, const Control& control);

}  // namespace slabwise::joint
