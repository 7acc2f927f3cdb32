#pragma once

#include "models/working_columns.hpp"
#include "slabwise/rescaled.hpp"

namespace slabwise::rescaled {

void check_rule(const RuleOptions& options);

/// For the columns in order of |z|. `noise_sd` is sigma-hat on the design's scale.
[[nodiscard]] NestedFits nested_fits(const WorkingColumns& data, const Matrix& xtx, const Vector& z,
                                     double noise_sd);

}  // namespace slabwise::rescaled
