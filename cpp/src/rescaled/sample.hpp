#pragma once

#include "models/working_columns.hpp"
#include "slabwise/rescaled.hpp"

namespace slabwise::rescaled {

/// Runs the chains, fills the fields of `result` that come from them, and returns z over the
/// working columns. `noise_sd` is sigma-hat on the design's scale.
Vector sample(const WorkingColumns& data, const Matrix& xtx, const Options& options,
              double noise_sd, bool sample_noise, Result& result);

}  // namespace slabwise::rescaled
