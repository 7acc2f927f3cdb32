#include "slabwise/build_info.hpp"

#include <Eigen/Core>

#include "core/require.hpp"

namespace slabwise {

BuildInfo build_info() {
  BuildInfo info;
  info.version = SLABWISE_VERSION;
#ifdef __AVX2__
  info.simd = "avx2";
#else
  info.simd = "baseline";
#endif
#ifdef _OPENMP
  info.openmp = true;
#endif
  info.eigen = join(EIGEN_WORLD_VERSION, '.', EIGEN_MAJOR_VERSION, '.', EIGEN_MINOR_VERSION);
  return info;
}

}  // namespace slabwise
