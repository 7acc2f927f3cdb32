#include "families/line.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/scalar.hpp"

namespace slabwise::families {
namespace {

constexpr int most_newton_steps_on_line = 12;
// One over the number of events behind a coefficient. Below it the quadratic suffices.
constexpr double least_tailed_doubt = 0.05;
// In standard deviations from the mode.
constexpr double tail_start = 1.5;
constexpr double least_cell_mass = 0.03;

}  // namespace

void Line::survey(const Strips& base, Index rung, Penalty penalty, double kurtosis) {
  penalty_ = penalty;
  double at = 0;
  double next = 0;
  double best = 0;
  double ridge = slabs_.ridges[0];
  for (int step = 0; step < most_newton_steps_on_line; ++step) {
    const auto [value, slope, curvature] = rows_.along(rung, base, direction, next);
    value_at_base_ = step == 0 ? value : value_at_base_;
    const double height = value - value_at_base_ - penalty.at(next);
    if (!(height - (ridge * next * next / 2) >= best - (ridge * at * at / 2)) && step > 0) {
      next = (next + at) / 2;
      continue;
    }
    best = height;
    at = next;
    information_ = curvature + penalty.curvature;
    score_ = slope - penalty.slope + (curvature * at);
    ridge = slabs_.update(score_, information_, ridge).ridge;
    next = score_ / (information_ + ridge);
    if (std::pow(next - at, 2) * (information_ + ridge) < 1) {
      break;
    }
  }

  cells_.clear();
  masses_.clear();
  const double sd = 1 / std::sqrt(information_ + ridge);
  const double log_mass = best - (at * (score_ - (at * information_ / 2))) +
                          slabs_.log_bayes_factor(score_, information_);
  for (const double side : {sd, -sd}) {
    Cell cell{.start = 0, .end = (score_ * sd * sd) + (tail_start * side)};
    for (double width = side; kurtosis * sd * sd > least_tailed_doubt; width *= 1.5) {
      cell = {.start = cell.end, .end = cell.end + width};
      const double middle = cell.start + (width / 2);
      const double height =
          rows_.along(rung, base, direction, middle)[0] - value_at_base_ - penalty.at(middle);
      const double in_all = height + slabs_.log_density(middle) - log_mass;
      const double in_quadratic = (middle * (score_ - (middle * information_ / 2))) +
                                  slabs_.log_density(middle) -
                                  slabs_.log_bayes_factor(score_, information_);
      const double scale = std::abs(width) / std::sqrt(2 * std::numbers::pi);
      const double mass = scale * std::exp(std::min(in_all, 50.0));
      cells_.push_back(cell);
      masses_.push_back(std::max(mass - (scale * std::exp(in_quadratic)), 0.0));
      if (!(masses_.back() >= least_cell_mass * mass && mass >= least_cell_mass / 4)) {
        break;
      }
    }
  }
  masses_.push_back(1);
}

double Line::draw(Random& random) const {
  const Index part = random.pick(masses_);
  if (part == std::ssize(cells_)) {
    return slabs_.draw(score_, information_, random);
  }
  return std::lerp(cells_[part].start, cells_[part].end, random.uniform());
}

double Line::log_weight(double step, double value) const {
  // Over the prior's.
  double log_density =
      (step * (score_ - (step * information_ / 2))) - slabs_.log_bayes_factor(score_, information_);
  for (Index c = 0; c < std::ssize(cells_); ++c) {
    if (const auto [start, end] = cells_[c]; (step - start) * (end - step) > 0 && masses_[c] > 0) {
      const double density = masses_[c] * std::sqrt(2 * std::numbers::pi) / std::abs(end - start);
      log_density = log_add(log_density, std::log(density) - slabs_.log_density(step));
    }
  }
  return value - value_at_base_ - penalty_.at(step) - log_density +
         std::log(std::reduce(masses_.begin(), masses_.end()));
}

}  // namespace slabwise::families
