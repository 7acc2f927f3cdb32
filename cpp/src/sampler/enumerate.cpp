#include "sampler/enumerate.hpp"

#include <algorithm>
#include <bit>
#include <limits>

#include "core/scalar.hpp"

namespace slabwise::sampler {
namespace {

/// The candidates at the set bits of the mask.
void set_subset(const Columns& candidates, Index mask, Columns& model) {
  model.clear();
  for (Index i = 0; i < std::ssize(candidates); ++i) {
    if (((mask >> i) & 1) != 0) {
      model.push_back(candidates[i]);
    }
  }
}

}  // namespace

Posterior weigh_all(const Target& target, const std::function<Weigher()>& make_weigher) {
  const SizePrior& prior = target.prior;
  const Index count = Index{1} << prior.candidates().size();
  std::vector<double> values(count, -std::numeric_limits<double>::infinity());
  target.runtime().parallel_ranges(
      count, std::clamp<Index>(count / 16, 1, 256), [&](Index first, Index length) {
        target.runtime().report("weighing every model", first, count);
        const Weigher weigh = make_weigher();
        Columns model;
        for (Index mask = first; mask < first + length; ++mask) {
          if (std::popcount(static_cast<std::uint64_t>(mask)) <= prior.max_size()) {
            set_subset(prior.candidates(), mask, model);
            values[mask] = weigh(model) + prior.log_prior(model);
          }
        }
      });

  Posterior found(target);
  for (Index mask = 1; mask < count; ++mask) {
    found.log_mass = log_add(found.log_mass, values[mask]);
  }
  const double log_total = log_add(0, found.log_mass);
  for (Index mask = 0; mask < count; ++mask) {
    if (const double weight = std::exp(values[mask] - log_total); weight >= negligible) {
      found.models.push_back({.units = {}, .weight = weight, .log_posterior = values[mask]});
      set_subset(prior.candidates(), mask, found.models.back().units);
      for (const Index j : found.models.back().units) {
        found.pips[j] += weight;
      }
    }
  }
  return found;
}

}  // namespace slabwise::sampler
