// Linkage disequilibrium (LD) from a panel of genotypes.
#pragma once

#include <span>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"

namespace slabwise {

/// Writes the correlations between the p columns of `panel` to the p * p values of `out`. The
/// matrix is exactly symmetric. A missing genotype counts as its column's mean, and every entry of
/// a column that does not vary is NaN.
SLABWISE_API void panel_correlations(const Predictors& panel, std::span<double> out,
                                     const Control& control);

}  // namespace slabwise
