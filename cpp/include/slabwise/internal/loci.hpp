// What the genome-wide pipelines compute besides their fits. This serves the Python package, and
// may change in any release.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/selection.hpp"

namespace slabwise::internal {

/// The t statistic of each column on its own, after the covariates. A constant column has 0.
[[nodiscard]] std::vector<double> marginal_z(const Problem& problem, const Control& control);

/// Entry c is for a cut between the variants c and c + 1: the sum, over the pairs that it parts, of
/// r^2 times the sum of their `weights`. The r^2 that chance gives `n_samples` is taken off, and
/// NaN counts as no LD.
[[nodiscard]] std::vector<double> ld_across_cuts(std::span<const double> ld,
                                                 std::span<const double> weights,
                                                 std::int64_t n_samples);

/// One trait's posterior in one region, under a prior that knew no annotations.
struct AnnotatedLocus {
  /// A row for each variant.
  std::span<const float> annotations;
  /// Each variant's weight in that prior.
  std::span<const float> weights;
  /// Equally likely models. Model d has `indices[offsets[d]]` to `indices[offsets[d + 1] - 1]`.
  std::span<const std::int32_t> offsets;
  std::span<const std::int32_t> indices;
  /// The power to which its likelihood is raised.
  double share = 1;
  std::int64_t chromosome = 0;
};

/// A variant's prior weight is the exponential of its annotations times the log enrichments.
struct Enrichment {
  /// From all loci.
  std::vector<double> log_enrichment;
  std::vector<double> standard_error;
  /// A row for each chromosome, from the loci of the others. An entry is shrunk towards 0 by the
  /// probability that its annotation is useless.
  Table for_priors;
};

[[nodiscard]] Enrichment learn_enrichment(std::span<const AnnotatedLocus> loci,
                                          std::int64_t n_annotations, std::int64_t n_chromosomes,
                                          const Control& control);

}  // namespace slabwise::internal
