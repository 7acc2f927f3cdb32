#pragma once

#include "core/runtime.hpp"
#include "core/types.hpp"

namespace slabwise {

/// In ascending order.
struct Eigenpairs {
  Vector values;
  Matrix vectors;
};

[[nodiscard]] Eigenpairs eigenpairs(Matrix symmetric, Runtime& runtime);

}  // namespace slabwise
