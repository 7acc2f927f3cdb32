// Sigma-hat and the least-squares Z statistics, on the design's scale.
#pragma once

#include "ascent/scout.hpp"
#include "models/working_columns.hpp"
#include "rescaled/model.hpp"

namespace slabwise::rescaled {

/// Sigma-hat is the options', or else the full model's if that leaves enough rows, or else that of
/// the scout's model. With too few rows the chains also start at the scout's model.
[[nodiscard]] Start first_fit(const WorkingColumns& data, const Matrix& xtx, const Options& options,
                              Scout& scout);

/// (12).
[[nodiscard]] Vector ols_z(const WorkingColumns& data, const Matrix& xtx, double noise_sd);

}  // namespace slabwise::rescaled
