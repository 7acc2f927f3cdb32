#pragma once

#include "summary/noise.hpp"

namespace slabwise::summary {

/// Variants from across the groups that the clear effects reach. Haplotypes tie such variants
/// together far more tightly than their pairs show, which no one group can test.
class WideGroup {
 public:
  explicit WideGroup(const NoiseModel& model, double more_noise = 0);

  [[nodiscard]] Index size() const { return std::ssize(variants_); }
  /// The sum of squares of its variants' residuals, once they are whitened.
  [[nodiscard]] double misfit(const Vector& residuals) const;

 private:
  Columns variants_;
  Matrix factor_;
};

}  // namespace slabwise::summary
