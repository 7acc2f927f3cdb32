#pragma once

#include "sampler/target.hpp"
#include "summary/locus.hpp"

namespace slabwise::gaussian {

using posterior::Result;

/// See `Target::ordinary_size`. Where the data are known to be faulty, a large model explains their
/// faults, and is not worth waiting for.
[[nodiscard]] inline double ordinary_size(const summary::Report& report) {
  return report.verdict == summary::Verdict::unreliable ? 8 : sampler::ordinary_model;
}

/// A last resort, for a fault of the LD that its checks have missed: the fit starts again with more
/// noise.
constexpr int most_retries = 8;

/// Adds findings to `report` for the genome-wide significant variants that are in no credible set,
/// and that no set explains. `design` is the locus's.
void account_for_signals(const summary::Locus& locus, const Design& design, const Result& result,
                         summary::Report& report);

/// Whether the strongest variant is beyond all doubt, and is among the report's unexplained ones.
[[nodiscard]] bool loses_lead(const summary::Locus& locus, const summary::Report& report);

}  // namespace slabwise::gaussian
