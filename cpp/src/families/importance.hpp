#pragma once

#include "families/marginals.hpp"

namespace slabwise::families {

/// How many points `refine` takes. Fewer rows make each cheaper, and the posterior less normal.
[[nodiscard]] Index point_count(const RowLikelihood& likelihood, double doubt);

/// Corrects Laplace's approximation by importance sampling, over the intercept and the members. The
/// covariates follow those as the approximation has it. The points are always the same, so the
/// result is a function of the model.
[[nodiscard]] ModelFit refine(const ModelFit& laplace, const Columns& model, Index rung,
                              const RowLikelihood& likelihood, const LogScaleSlabs& slabs,
                              Runtime& runtime);

}  // namespace slabwise::families
