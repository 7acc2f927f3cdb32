#pragma once

#include "core/runtime.hpp"
#include "slabwise/data.hpp"

namespace slabwise {

/// Sets `out[k * p + j]`, for every j >= k, to the product of the centred columns. In LD a column
/// differs from some neighbour in few rows, so its products are that neighbour's plus sums over
/// those rows. Returns false, with `out` untouched, for a panel that this does not suit.
[[nodiscard]] bool products_by_differences(const GenotypeView& panel, double* out,
                                           Runtime& runtime);

}  // namespace slabwise
