#pragma once

#include "slabwise/posterior.hpp"
#include "summary/locus.hpp"

namespace slabwise::posterior {

/// Adds findings to `report` for the genome-wide significant variants that are in no credible set,
/// and that no set explains. `design` is the locus's.
void account_for_signals(const summary::Locus& locus, const Design& design, const Result& result,
                         summary::Report& report);

/// Whether the strongest variant is beyond all doubt, and is among the report's unexplained ones.
[[nodiscard]] bool loses_lead(const summary::Locus& locus, const summary::Report& report);

}  // namespace slabwise::posterior
