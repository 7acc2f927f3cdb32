// What one more column adds to the bound when the rest of q is held. `prior` is the prior variance
// of its coefficient.
#pragma once

#include "core/types.hpp"

namespace slabwise::heteroscedastic {

/// Equation (13), from x'D(y - X beta) and x'Dx.
[[nodiscard]] double mean_gain(double product, double square, double prior);

struct VarianceStep {
  double gain = 0;
  /// Of q(alpha_j).
  double mean = 0;
  double variance = 0;
};

/// Equations (14), (16) and (17) for a centred column. `v` holds the squared errors times D.
[[nodiscard]] VarianceStep variance_step(const Vector& z, const Vector& v, double prior);

/// A value that this gain cannot pass, from z'v, (z^2)'v and the largest |z|. It may be infinite.
[[nodiscard]] double variance_gain_ceiling(double product, double square, double reach,
                                           double prior);

}  // namespace slabwise::heteroscedastic
