#include "rescaled/noise.hpp"

#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "models/least_squares.hpp"
#include "models/ridge_model.hpp"

namespace slabwise::rescaled {
namespace {

constexpr double least_spare_rows = 25;
constexpr Index most_forward_steps = 500;

/// At the step, of at most n / 4, that minimises n log RSS + k (log n + 2 log K).
double forward_noise_sd(const WorkingColumns& data, GramCache& gram) {
  const double n = data.n();
  const double price = std::log(n) + (2 * std::log(static_cast<double>(data.size())));
  RidgeModel model(gram, data.design().xty());
  model.reset({}, least_squares_ridge * n);
  double best = 0;
  double variance = n / (n - 1);
  const Index steps = std::min({data.size(), static_cast<Index>(n / 4), most_forward_steps});
  std::vector<float> gains(data.design().n_columns());
  for (Index size = 1; size <= steps; ++size) {
    data.runtime().report("estimating the noise", size, steps);
    Index chosen = 0;
    double largest = 0;
    for (const Index j : data.columns()) {
      const double unexplained = model.unexplained()[j];
      const double gain =
          unexplained > 1e-8 * n ? model.score()[j] * model.score()[j] / unexplained : 0;
      gains[j] = static_cast<float>(gain);
      chosen = gain > largest ? j : chosen;
      largest = std::max(largest, gain);
    }
    if (largest == 0) {
      break;
    }
    model.add(chosen, gram.get(chosen, gains));
    const double value = information(n, size, price, [&] { return model.rss(); });
    if (value < best) {
      best = value;
      variance = model.rss() / (n - static_cast<double>(size) - 1);
    }
  }
  return std::sqrt(variance);
}

}  // namespace

bool has_spare_rows(const WorkingColumns& data) {
  return data.n() - static_cast<double>(data.size()) > least_spare_rows;
}

double estimate_noise_sd(const WorkingColumns& data, const Matrix& xtx, GramCache& gram) {
  if (!has_spare_rows(data)) {
    return forward_noise_sd(data, gram);
  }
  const double rss = least_squares(xtx, data.xty(), data.n(), data.runtime()).rss;
  return std::sqrt(rss / (data.n() - static_cast<double>(data.size())));
}

Vector ols_z(const WorkingColumns& data, const Matrix& xtx, double noise_sd) {
  Matrix inverse = xtx;
  inverse.diagonal().array() += least_squares_ridge * data.n();
  invert_positive_definite(inverse, data.runtime());
  const Vector coef = inverse * data.xty();
  return coef.array() / (noise_sd * inverse.diagonal().array().sqrt());
}

}  // namespace slabwise::rescaled
