// Packed genotypes and dosages outside a fit.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"

namespace slabwise {

/// One entry for each column.
struct CallCounts {
  /// The rows that are not missing.
  std::vector<std::int64_t> called;
  /// Their copies of the counted allele.
  std::vector<std::int64_t> copies;
};

[[nodiscard]] SLABWISE_API CallCounts count_calls(const GenotypeView& genotypes,
                                                  const Control& control);

/// Writes the copies of the counted allele to `out`, column after column. A missing call in column
/// j becomes `missing[j]`.
SLABWISE_API void decode(const GenotypeView& genotypes, std::span<const double> missing,
                         std::span<double> out, const Control& control);

/// As `count_calls`, with `copies` in the dosages' steps.
[[nodiscard]] SLABWISE_API CallCounts count_dosages(const DosageView& dosages,
                                                    const Control& control);

/// As `decode`.
SLABWISE_API void decode_dosages(const DosageView& dosages, std::span<const double> missing,
                                 std::span<double> out, const Control& control);

}  // namespace slabwise
