// What the test of z against LD found, in words, and what that means for the verdict.
#pragma once

#include <string>

#include "summary/noise.hpp"

namespace slabwise::summary {

struct Examined {
  const LD& ld;
  const Scores& scores;
  const NoiseModel& model;
  /// On the common scale.
  const Vector& expected;
  /// What was added to the diagonal in the end.
  double floor;
  double n_filtered;
};

[[nodiscard]] Report write_report(const Examined& locus);

/// Appends it, and worsens the verdict if need be.
void add_finding(Report& report, Verdict verdict, std::string message);

/// About how many variants were left out for their p-values. 0 if none seem to have been.
[[nodiscard]] double count_filtered(const LD& ld, const Scores& scores, const NoiseModel& model,
                                    Runtime& runtime);

}  // namespace slabwise::summary
