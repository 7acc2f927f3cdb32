#pragma once

#include <vector>

#include "core/random.hpp"
#include "em/working_data.hpp"

namespace slabwise::em {

/// Draws each replicate's columns, without replacement and with the weights (4.4) to some power.
class ColumnSampler {
 public:
  ColumnSampler(const WorkingData& data, const EnsembleOptions& options,
                const TrainingRows& training);

  /// L.
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] double power() const { return power_; }
  /// Positions, in the order drawn.
  [[nodiscard]] Columns draw(Random& random) const;

 private:
  Index size_ = 0;
  double power_ = 1;
  std::vector<double> weights_;
  std::vector<double> cumulative_;
};

}  // namespace slabwise::em
