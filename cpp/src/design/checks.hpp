// The rules that y, the columns and the covariates all meet.
#pragma once

#include <cmath>
#include <limits>
#include <string>

#include "core/require.hpp"
#include "core/types.hpp"

namespace slabwise {

/// One row for the intercept, one for a slope and one for the noise.
constexpr Index least_rows = 3;
/// Within these limits no variance of a coefficient, in the caller's units, can overflow.
constexpr double least_spread = 1e-60;
constexpr double largest_spread = 1e60;
/// A vector is explained when this share of its norm is left: the tolerance of R's `lm`.
constexpr double explained_tolerance = 1e-7;

/// Names a vector in messages.
struct Place {
  const char* argument = "";
  InvalidInput::Matrix matrix = InvalidInput::Matrix::none;
  Index column = -1;

  [[noreturn]] void fail(const std::string& fault) const {
    const std::string message = join(argument, ' ', fault);
    if (matrix == InvalidInput::Matrix::none) {
      throw InvalidInput(message);
    }
    throw InvalidInput(message + " in", matrix, column);
  }
};

inline void require_finite(const Vector& values, const Place& place) {
  for (Index i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) {
      place.fail(join("has ", std::isnan(values[i]) ? "a missing value (NaN)" : "an infinity",
                      " at row ", i));
    }
  }
}

inline void require_usable_spread(double spread, const Place& place) {
  if (spread < least_spread || spread > largest_spread) {
    place.fail(join("needs rescaling: its spread must lie between ", least_spread, " and ",
                    largest_spread, ", but is ", spread));
  }
}

/// Whether values that lie within `spread` of `origin` differ by rounding alone.
inline bool constant_to_rounding(double spread, double origin) {
  return spread <= 4 * std::numeric_limits<double>::epsilon() * std::abs(origin);
}

}  // namespace slabwise
