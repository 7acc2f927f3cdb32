// How every sampler judges its chains.
#pragma once

#include <string>

#include "core/types.hpp"
#include "slabwise/diagnostics.hpp"

namespace slabwise {

constexpr double poor_r_hat = 1.1;

struct Mixing {
  double r_hat = 1;
  double effective_sample_size = 0;
};

/// Split R-hat, and the effective sample size by Geyer's initial monotone sequence, for one
/// quantity with a column for each chain and at least four rows. Differences below `resolution`
/// count as none, so a quantity that never moves has mixed.
[[nodiscard]] Mixing measure_mixing(const Matrix& draws, double resolution);

/// Fills R-hat, the effective sample size and the trace. Both matrices are sweeps by chains.
void add_mixing(const Matrix& trace, const Matrix& sizes, Diagnostics& diagnostics);

/// The larger of two standard errors of a mean: from its batches, and from the chains as wholes.
/// The second sees what is too slow to move between batches.
[[nodiscard]] double monte_carlo_error(const Matrix& batch_means, const Vector& chain_means);

[[nodiscard]] std::string unsettled_warning(const Diagnostics& diagnostics, const char* remedy);

void require_chain_count(Index n_chains);

}  // namespace slabwise
