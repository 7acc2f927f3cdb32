// The prior of an effect, on the scale of z-scores: a mixture of normal distributions, the slabs.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/types.hpp"

namespace slabwise::sampler {

constexpr int most_slabs = 4;
using BySlab = Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, most_slabs, 1>;

/// A variance that all effects share takes one of this many values, the rungs of a ladder.
constexpr int n_rungs = 9;
using ByRung = Eigen::Array<double, n_rungs, 1>;
/// The log prior of a rung that is not in use.
constexpr double ruled_out = -1e9;

/// Each effect draws its slab, and the first is the widest. That one's variance, the width, is
/// shared by the effects that have it, and is itself unknown.
struct Slabs {
  /// Effects of about 4, 8 and 20, and a width that is as good as known.
  static Slabs with_width(double width) {
    return {.weights = Eigen::Array4d(0.1, 0.2, 0.35, 0.35),
            .variances = Eigen::Array4d(width, 400, 60, 15),
            .widths = ByRung::Constant(width)};
  }

  /// The same with a heavy tail of widths, up to the first that is at least `needed`. Beyond the
  /// last one the ridge would be lost in the rounding of X'X.
  static Slabs heavy_tailed(double needed) {
    const ByRung ladder{least_width, 2e4, 2e5, 3e6, 5e7, 1e9, 3e10, 2e12, 1e14};
    Slabs slabs = with_width(least_width);
    slabs.n_widths = std::min<Index>(1 + (ladder < needed).count(), n_rungs);
    slabs.widths = ladder.min(ladder[slabs.n_widths - 1]);
    // The tail has a tenth of the prior, and each of its rungs half as much as the last.
    slabs.width_weights = ByRung::NullaryExpr([&](Index rung) {
      return rung < slabs.n_widths ? std::ldexp(0.1, -static_cast<int>(rung)) : 0;
    });
    slabs.width_weights[0] = 0.9;
    slabs.width_weights /= slabs.width_weights.sum();
    return slabs;
  }

  /// One slab for all effects, from 10 up to 10 times the sample size.
  static Slabs shared(double n) {
    return {.weights = BySlab::Ones(1),
            .variances = BySlab::Constant(1, 10),
            .widths = 10 * (std::log(n) * ByRung::LinSpaced(0, 1)).exp(),
            .width_weights = ByRung::Constant(1.0 / n_rungs),
            .n_widths = n_rungs};
  }

  [[nodiscard]] BySlab variances_at(Index width) const {
    BySlab values = variances;
    values[0] = widths[width];
    return values;
  }

  static constexpr double least_width = 4000;

  BySlab weights;
  /// At the first width.
  BySlab variances;
  ByRung widths;
  ByRung width_weights{1, 0, 0, 0, 0, 0, 0, 0, 0};
  Index n_widths = 1;
};

/// Turns logs into probabilities, and returns the log of the sum that they had.
template <class Logs>
double normalise(Logs& values) {
  const double largest = values.maxCoeff();
  double total = 0;
  for (double& value : values) {
    total += value = value > largest - 500 ? std::exp(value - largest) : 0;
  }
  values /= total;
  return largest + std::log(total);
}

}  // namespace slabwise::sampler
