// Genotypes often come as a dense matrix: centred, scaled or mean-imputed, but still with three
// evenly spaced values in each column, and at most one more. Packed, they multiply far faster.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "design/packed_calls.hpp"
#include "slabwise/data.hpp"

namespace slabwise {

struct HiddenGenotypes {
  /// Each column is padded to a whole number of words.
  std::vector<std::uint64_t> words;
  std::vector<CallValues> values;
};

/// Nothing, unless every column of x is of that kind. Other data are told from their first values.
[[nodiscard]] std::optional<HiddenGenotypes> find_genotypes(const MatrixView<float>& x,
                                                            Runtime& runtime);
[[nodiscard]] std::optional<HiddenGenotypes> find_genotypes(const MatrixView<double>& x,
                                                            Runtime& runtime);

}  // namespace slabwise
