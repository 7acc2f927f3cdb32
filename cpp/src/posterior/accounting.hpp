#pragma once

#include "slabwise/posterior.hpp"
#include "summary/locus.hpp"

namespace slabwise::posterior {

/// Few loci have more effects. A model far beyond it is explaining faults of the data.
constexpr double ordinary_locus = 8;
/// The test of the LD sees one group at a time, so a fit can be first to meet its faults. It then
/// starts again with more noise.
constexpr int most_retries = 8;

/// Adds findings to `report` for the genome-wide significant variants that are in no credible set,
/// and that no set explains. `design` is the locus's.
void account_for_signals(const summary::Locus& locus, const Design& design, const Result& result,
                         summary::Report& report);

/// Whether the strongest variant is beyond all doubt, and is among the report's unexplained ones.
[[nodiscard]] bool loses_lead(const summary::Locus& locus, const summary::Report& report);

}  // namespace slabwise::posterior
