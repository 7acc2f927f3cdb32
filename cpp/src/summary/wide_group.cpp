#include "summary/wide_group.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "core/dense.hpp"

namespace slabwise::summary {

WideGroup::WideGroup(const NoiseModel& model, double more_noise) {
  constexpr Index most_variants = 224;
  constexpr double most_alike = 0.99;
  const LD& ld = model.ld();
  for (const auto& [variant, neighbour] : ld.links()) {
    if (model.uses(variant) && std::abs(ld(variant, neighbour)) < most_alike) {
      variants_.push_back(variant);
    }
  }
  std::ranges::stable_sort(variants_, std::greater(),
                           [&](Index j) { return std::abs(model.z()[j]); });
  variants_.resize(std::min(most_variants, size()));
  std::ranges::sort(variants_);
  Matrix covariance = model.sizes().inflation * ld.block(variants_, variants_);
  covariance.diagonal().array() += model.variances()(variants_).array() + more_noise;
  std::optional<Matrix> factor;
  for (double ridge = model.floor(); !factor; ridge *= 3) {
    covariance.diagonal() *= 1 + ridge;
    factor = cholesky_factor(covariance);
  }
  factor_ = std::move(*factor);
}

double WideGroup::misfit(const Vector& residuals) const {
  Vector left = residuals(variants_);
  for (Index j = 0; j < size(); ++j) {
    left[j] /= factor_(j, j);
    left.tail(size() - j - 1) -= left[j] * factor_.col(j).tail(size() - j - 1);
  }
  return left.squaredNorm();
}

}  // namespace slabwise::summary
