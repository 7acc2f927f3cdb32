#include <algorithm>
#include <cmath>
#include <limits>

#include "design/design.hpp"
#include "slabwise/internal/loci.hpp"

namespace slabwise::internal {

std::vector<double> marginal_z(const Problem& problem, const Control& control) {
  Runtime runtime(control);
  const std::unique_ptr<const Design> design = Design::create(problem, runtime);
  const double n = design->n();
  std::vector<double> z(design->n_columns());
  for (Index j = 0; j < design->n_columns(); ++j) {
    const double r = design->xty()[j] / n;
    z[j] = r * std::sqrt((n - 2) / std::max(1 - (r * r), std::numeric_limits<double>::epsilon()));
  }
  return z;
}

}  // namespace slabwise::internal
