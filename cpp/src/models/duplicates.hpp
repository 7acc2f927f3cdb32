#pragma once

#include <cmath>

#include "core/runtime.hpp"
#include "design/design.hpp"

namespace slabwise {

/// Whether two columns are the same but for sign, shift, scale and rounding.
inline bool is_duplicate(double correlation) { return std::abs(correlation) > 1 - 1e-9; }

/// Each group of two or more columns that repeat one another, in the order of the columns.
[[nodiscard]] const DuplicateGroups& duplicate_groups(const Design& design, Runtime& runtime);

}  // namespace slabwise
