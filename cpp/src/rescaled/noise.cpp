#include "rescaled/noise.hpp"

#include <cmath>

#include "core/dense.hpp"
#include "models/least_squares.hpp"

namespace slabwise::rescaled {
namespace {

constexpr double least_spare_rows = 25;

bool has_spare_rows(const WorkingColumns& data) {
  return data.n_screened_out() == 0 &&
         data.n() - static_cast<double>(data.size()) > least_spare_rows;
}

}  // namespace

Start first_fit(const WorkingColumns& data, const Matrix& xtx, const Options& options,
                Scout& scout) {
  const Design& design = data.design();
  Start start{.coef = Vector::Zero(data.size())};
  if (!has_spare_rows(data)) {
    const Vector included = scout.included();
    const Columns model = data.columns_where(included);
    const LeastSquares fit = least_squares(design, model, data.runtime());
    Vector coef = Vector::Zero(design.n_columns());
    coef(model) = fit.coef;
    start.coef = coef(data.columns());
    start.noise_sd = noise_sd(design, fit) / design.y_scale();
  } else if (!options.noise_sd) {
    const double rss = least_squares(xtx, data.xty(), data.n(), data.runtime()).rss;
    start.noise_sd = std::sqrt(rss / (data.n() - static_cast<double>(data.size())));
    // With fewer rows to spare the spike would absorb the noise, and sigma^2 would sink toward 0.
    start.sample_noise = true;
  }
  if (options.noise_sd) {
    start.noise_sd = *options.noise_sd / design.y_scale();
  }
  return start;
}

Vector ols_z(const WorkingColumns& data, const Matrix& xtx, double noise_sd) {
  Matrix inverse = xtx;
  inverse.diagonal().array() += least_squares_ridge * data.n();
  invert_positive_definite(inverse, data.runtime());
  const Vector coef = inverse * data.xty();
  return coef.array() / (noise_sd * inverse.diagonal().array().sqrt());
}

}  // namespace slabwise::rescaled
