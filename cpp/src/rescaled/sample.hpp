#pragma once

#include "models/working_columns.hpp"
#include "rescaled/model.hpp"
#include "slabwise/rescaled.hpp"

namespace slabwise::rescaled {

/// Runs the chains, fills the fields of `result` that come from them, and returns z over the
/// working columns.
Vector sample(const WorkingColumns& data, const Matrix& xtx, const Options& options,
              const Start& start, Result& result);

}  // namespace slabwise::rescaled
