// Sigma-hat and the least-squares Z statistics, on the design's scale.
#pragma once

#include "models/gram_cache.hpp"
#include "models/working_columns.hpp"

namespace slabwise::rescaled {

/// Whether the full model leaves enough rows to estimate the noise from.
[[nodiscard]] bool has_spare_rows(const WorkingColumns& data);

/// The full model's residual standard deviation if there are spare rows, else that of a forward
/// regression.
[[nodiscard]] double estimate_noise_sd(const WorkingColumns& data, const Matrix& xtx,
                                       GramCache& gram);

/// (12).
[[nodiscard]] Vector ols_z(const WorkingColumns& data, const Matrix& xtx, double noise_sd);

}  // namespace slabwise::rescaled
