#pragma once

#include <string>

#include "slabwise/api.hpp"

namespace slabwise {

struct BuildInfo {
  std::string version;
  /// "baseline" or "avx2".
  std::string simd;
  bool openmp = false;
  std::string eigen;
};

[[nodiscard]] SLABWISE_API BuildInfo build_info();

}  // namespace slabwise
