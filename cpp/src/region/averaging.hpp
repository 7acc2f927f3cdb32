#pragma once

#include <optional>

#include "models/working_columns.hpp"

namespace slabwise::region {

/// The posterior mean over the models that hold the first 0, 1, ... columns of a list, each with
/// and without a background: a small normal effect at every column.
struct Average {
  /// For each position.
  Vector coef;
  double background_probability = 0;
};

/// `model` lists columns of the design. `data` must not be screened: columns that were chosen with
/// y would make a background out of noise.
[[nodiscard]] Average average(const WorkingColumns& data, const Columns& model);

/// The same with a cheaper background, if the data favour one. A look at some of the columns
/// usually rules it out.
[[nodiscard]] std::optional<Average> average_if_favoured(const WorkingColumns& data,
                                                         const Columns& model);

}  // namespace slabwise::region
