// Products of standardised calls with one vector for each fold of a cross-validation.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/runtime.hpp"
#include "core/types.hpp"

namespace slabwise::kinship {

/// Eight floats fill a register, so eight folds cost what one would.
constexpr Index n_folds = 8;
/// A row for each fold, and a column for each sample or variant.
using Folds = Eigen::Matrix<float, n_folds, Eigen::Dynamic>;

struct StandardisedCalls {
  const std::uint8_t* calls;
  /// For each code of a call.
  std::array<float, 4> values;
};

/// Z'v, for `v` with four samples for each byte of calls.
[[nodiscard]] Folds sum_over_samples(std::span<const StandardisedCalls> variants, const Folds& v,
                                     Runtime& runtime);

/// Sets `out`, which has that shape too, to Z b.
void sum_over_variants(std::span<const StandardisedCalls> variants,
                       const Eigen::Ref<const Folds>& b, Folds& out, Runtime& runtime);

}  // namespace slabwise::kinship
