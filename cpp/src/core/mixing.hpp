#pragma once

#include "core/types.hpp"

namespace slabwise {

struct Mixing {
  double r_hat = 1;
  double effective_sample_size = 0;
};

/// Split R-hat, and the effective sample size by Geyer's initial monotone sequence, for one
/// quantity with a column for each chain and at least four rows. Differences below `resolution`
/// count as none, so a quantity that never moves has mixed.
[[nodiscard]] Mixing measure_mixing(const Matrix& draws, double resolution);

}  // namespace slabwise
