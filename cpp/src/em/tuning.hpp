// Choosing the spike variance, for both algorithms.
#pragma once

#include <functional>
#include <map>
#include <vector>

#include "em/working_data.hpp"
#include "models/least_squares.hpp"
#include "slabwise/em.hpp"

namespace slabwise::em {

/// One algorithm's answer at one spike variance, over the working data's positions.
struct Estimate {
  /// 1 or 0.
  Vector selected;
  Vector scores;
  Vector mean;
  Vector coef;
};

/// One estimate for each spike variance.
using Estimator = std::function<std::vector<Estimate>(const TrainingRows&)>;

/// Least-squares refits of selections. Neighbouring spike variances often select alike.
class Refits {
 public:
  explicit Refits(const WorkingData& data) : data_(data) {}

  /// The BIC, or the extended one if the options ask for that.
  [[nodiscard]] double criterion(const Vector& selected);
  /// The least criterion of these and of the empty model.
  [[nodiscard]] double least(const std::vector<Estimate>& estimates);
  [[nodiscard]] const LeastSquares& of(const Vector& selected);

 private:
  const WorkingData& data_;
  std::map<Columns, LeastSquares> known_;
};

/// Judges `estimates`, which are from all rows, and fills `result` from the best. Returns its
/// place. `estimator` is called for cross-validation alone.
Index choose_spike(const WorkingData& data, Refits& refits, const std::vector<Estimate>& estimates,
                   const Estimator& estimator, CommonResult& result);

}  // namespace slabwise::em
