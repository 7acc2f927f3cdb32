#pragma once

#include <cmath>

#include "core/types.hpp"

namespace slabwise {

/// The first index whose value is the largest but for rounding. Duplicate columns tie, and which
/// of them is chosen must not depend on units or storage.
inline Index first_near_maximum(const Vector& values) {
  const double largest = values.maxCoeff();
  const double least = largest - (1e-9 * (1 + std::abs(largest)));
  Index index = 0;
  while (values[index] < least) {
    ++index;
  }
  return index;
}

}  // namespace slabwise
