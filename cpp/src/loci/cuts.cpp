#include <cmath>
#include <numeric>

#include "core/require.hpp"
#include "core/types.hpp"
#include "slabwise/internal/loci.hpp"

namespace slabwise::internal {

std::vector<double> ld_across_cuts(std::span<const double> ld, std::span<const double> weights,
                                   std::int64_t n_samples) {
  const Index p = std::ssize(weights);
  require(p > 1 && std::ssize(ld) == p * p && n_samples > 1,
          "a cut needs the LD of two or more variants in two or more samples");
  const double by_chance = 1 / static_cast<double>(n_samples - 1);
  // A pair counts from the cut after its first variant, and stops at its second.
  std::vector<double> changes(p);
  for (Index i = 0; i < p; ++i) {
    for (Index j = i + 1; j < p; ++j) {
      const double r = ld[(i * p) + j];
      const double pair = std::isnan(r) ? 0 : ((r * r) - by_chance) * (weights[i] + weights[j]);
      changes[i] += pair;
      changes[j] -= pair;
    }
  }
  changes.pop_back();
  std::partial_sum(changes.begin(), changes.end(), changes.begin());
  return changes;
}

}  // namespace slabwise::internal
