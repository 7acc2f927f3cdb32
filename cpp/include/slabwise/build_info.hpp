#pragma once

#include <string>

namespace slabwise {

struct BuildInfo {
  std::string version;
  /// "baseline" or "avx2".
  std::string simd;
  bool openmp = false;
  std::string eigen;
};

[[nodiscard]] BuildInfo build_info();

}  // namespace slabwise
