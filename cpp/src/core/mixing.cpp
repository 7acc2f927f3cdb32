#include "core/mixing.hpp"

#include <algorithm>
#include <cmath>

namespace slabwise {

Mixing measure_mixing(const Matrix& draws, double resolution) {
  const Index length = draws.rows() / 2;
  const Index count = 2 * draws.cols();
  Matrix halves(length, count);
  halves.leftCols(draws.cols()) = draws.topRows(length);
  halves.rightCols(draws.cols()) = draws.bottomRows(length);
  Vector means(count);
  for (Index c = 0; c < count; ++c) {
    means[c] = halves.col(c).mean();
    halves.col(c).array() -= means[c];
  }
  const auto total = static_cast<double>(halves.size());
  const auto autocovariance = [&](Index lag) {
    return halves.topRows(length - lag).cwiseProduct(halves.bottomRows(length - lag)).sum() / total;
  };
  const double floor = resolution * resolution;
  const double variance = autocovariance(0);
  const double within = variance * static_cast<double>(length) / static_cast<double>(length - 1);
  const double between =
      (means.array() - means.mean()).square().sum() / static_cast<double>(count - 1);
  const double pooled = variance + between;
  if (pooled < floor) {
    return {.r_hat = 1, .effective_sample_size = total};
  }

  double time = -1;
  double previous = 2;
  for (Index lag = 0; lag + 1 < length; lag += 2) {
    const double pair =
        2 - (((2 * within) - autocovariance(lag) - autocovariance(lag + 1)) / pooled);
    if (pair <= 0) {
      break;
    }
    previous = std::min(previous, pair);
    time += 2 * previous;
  }
  return {.r_hat = std::sqrt((pooled + floor) / (within + floor)),
          .effective_sample_size = total / std::max(time, 1.0)};
}

}  // namespace slabwise
