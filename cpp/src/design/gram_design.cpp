#include "design/gram_design.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "design/checks.hpp"

namespace slabwise {
namespace {

// On the scale of correlations. It admits statistics that were stored as float32.
constexpr double rounding_tolerance = 1e-6;

Place place_in(const char* argument, Index column) {
  return {.argument = argument, .matrix = InvalidInput::Matrix::x, .column = column};
}

Vector finite_entries(std::span<const double> values, const char* argument, Index p) {
  require(std::ssize(values) == p, argument, " has ", values.size(), " values, but xtx has ", p,
          " columns");
  Vector entries(p);
  for (Index j = 0; j < p; ++j) {
    if (!std::isfinite(values[j])) {
      place_in(argument, j).fail("has a missing value (NaN) or an infinity");
    }
    entries[j] = values[j];
  }
  return entries;
}

}  // namespace

GramDesign::GramDesign(const SummaryStats& stats, Runtime& runtime) : xtx_(stats.xtx) {
  const Index p = xtx_.columns;
  require(p > 0 && xtx_.rows == p && xtx_.data != nullptr,
          "xtx must be square and not empty, but is ", xtx_.rows, " x ", p);
  require(stats.n >= least_rows, "too few rows: n is ", stats.n, ", and a fit needs at least ",
          least_rows);
  require(stats.yty != 0, "y is constant: yty is 0");
  require(stats.yty > 0 && std::isfinite(stats.yty), "yty must be positive and finite, got ",
          stats.yty);
  require(std::isfinite(stats.y_mean), "y_mean must be finite, got ", stats.y_mean);

  set_centred(stats.n, p);
  if (!stats.x_mean.empty()) {
    scaling_.x_origin = finite_entries(stats.x_mean, "x_mean", p);
  }
  scaling_.y_origin = stats.y_mean;
  scaling_.y_scale = std::sqrt(stats.yty / n());
  require_usable_spread(scaling_.y_scale, {.argument = "y"});
  xty_ = finite_entries(stats.xty, "xty", p);

  inverse_scale_.setZero(p);
  for (Index j = 0; j < p; ++j) {
    if (!std::isfinite(xtx_(j, j)) || xtx_(j, j) < 0) {
      place_in("xtx", j).fail(join("has the sum of squares ", xtx_(j, j), " on its diagonal"));
    }
    const double scale = std::sqrt(xtx_(j, j) / n());
    if (!constant_to_rounding(scale, scaling_.x_origin[j])) {
      require_usable_spread(scale, place_in("xtx", j));
      scaling_.x_scale[j] = scale;
      inverse_scale_[j] = 1 / scale;
    }
    xty_[j] *= inverse_scale_[j] / scaling_.y_scale;
    if (std::abs(xty_[j]) > n() * (1 + rounding_tolerance)) {
      place_in("xty", j).fail(join("implies the correlation ", xty_[j] / n(), " with y"));
    }
  }
  check_products(runtime);
  if (xtx_.column_stride == 1) {
    std::swap(xtx_.row_stride, xtx_.column_stride);
  }
}

void GramDesign::check_products(Runtime& runtime) const {
  // In tiles, so that an entry and its mirror image both come from cache.
  constexpr Index tile = 64;
  const Index p = n_columns();
  const double limit = n() * (1 + rounding_tolerance);
  const double tolerance = n() * rounding_tolerance;
  const auto check = [&](Index i, Index j) {
    const double factor = inverse_scale_[i] * inverse_scale_[j];
    const double value = xtx_(i, j) * factor;
    if (std::abs(value) <= limit && std::abs(value - (xtx_(j, i) * factor)) <= tolerance) {
      return;
    }
    for (const auto& [row, column] : {std::pair(i, j), std::pair(j, i)}) {
      if (!std::isfinite(xtx_(row, column))) {
        place_in("xtx", column).fail(join("has a missing value (NaN) or an infinity at row ", row));
      }
    }
    place_in("xtx", j).fail(std::abs(value) > limit
                                ? join("implies the correlation ", value / n(), " at row ", i)
                                : join("is not symmetric at row ", i));
  };
  for (Index left = 0; left < p; left += tile) {
    runtime.poll();
    for (Index top = 0; top <= left; top += tile) {
      for (Index j = left; j < std::min(left + tile, p); ++j) {
        for (Index i = top; i < std::min(top + tile, j); ++i) {
          check(i, j);
        }
      }
    }
  }
}

Vector GramDesign::gram_column(Index column) const {
  Vector values(n_columns());
  for (Index i = 0; i < n_columns(); ++i) {
    values[i] = xtx_(i, column) * (inverse_scale_[i] * inverse_scale_[column]);
  }
  return values;
}

Matrix GramDesign::block(std::span<const Index> columns, Runtime& runtime) const {
  Matrix gram(std::ssize(columns), std::ssize(columns));
  for (Index b = 0; b < gram.cols(); ++b) {
    runtime.poll();
    const Index j = columns[b];
    for (Index a = b; a < gram.rows(); ++a) {
      const Index i = columns[a];
      gram(a, b) = gram(b, a) = xtx_(i, j) * (inverse_scale_[i] * inverse_scale_[j]);
    }
  }
  return gram;
}

}  // namespace slabwise
