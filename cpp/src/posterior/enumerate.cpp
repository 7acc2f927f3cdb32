#include "posterior/enumerate.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "core/scalar.hpp"
#include "posterior/evidence.hpp"

namespace slabwise::posterior {
namespace {

// Models less probable than this are skipped when the moments are summed.
constexpr double negligible_model = 1e-15;

/// The candidates at the set bits of the mask.
void set_subset(const Target& target, Index mask, Columns& model) {
  model.clear();
  for (Index i = 0; i < std::ssize(target.candidates()); ++i) {
    if (((mask >> i) & 1) != 0) {
      model.push_back(target.candidates()[i]);
    }
  }
}

/// Evaluates the linear model's subsets from the candidates' Gram block.
class Subsets {
 public:
  Subsets(const Target& target, const Matrix& gram)
      : evidence(target), candidates_(target.candidates()), gram_(gram) {}

  double operator()(const Columns& model) {
    positions_.clear();
    for (const Index j : model) {
      positions_.push_back(std::ranges::lower_bound(candidates_, j) - candidates_.begin());
    }
    extras_.resize(model.size());
    evidence.evaluate(model, extras_, gram_(positions_, positions_), 0);
    return evidence.log_posterior();
  }

  Evidence evidence;

 private:
  const Columns& candidates_;
  const Matrix& gram_;
  Columns positions_;
  std::vector<double> extras_;
};

}  // namespace

Posterior weigh_all(const Target& target,
                    const std::function<std::function<double(const Columns&)>()>& make_weigher) {
  const Index count = Index{1} << target.candidates().size();
  std::vector<double> values(count, -std::numeric_limits<double>::infinity());
  target.runtime().parallel_ranges(
      count, std::clamp<Index>(count / 16, 1, 256), [&](Index first, Index length) {
        target.runtime().report("weighing every model", first, count);
        const std::function<double(const Columns&)> weigh = make_weigher();
        Columns model;
        for (Index mask = first; mask < first + length; ++mask) {
          if (std::popcount(static_cast<std::uint64_t>(mask)) <= target.max_size()) {
            set_subset(target, mask, model);
            values[mask] = weigh(model);
          }
        }
      });

  Posterior posterior(target.design().n_columns());
  posterior.log_mass = -std::numeric_limits<double>::infinity();
  for (Index mask = 1; mask < count; ++mask) {
    posterior.log_mass = log_add(posterior.log_mass, values[mask]);
  }
  const double log_total = log_add(0, posterior.log_mass);
  for (Index mask = 0; mask < count; ++mask) {
    if (const double weight = std::exp(values[mask] - log_total); weight >= negligible_model) {
      posterior.models.push_back({.columns = {}, .weight = weight, .log_posterior = values[mask]});
      set_subset(target, mask, posterior.models.back().columns);
    }
  }
  return posterior;
}

Posterior enumerate(const Target& target) {
  const Matrix gram = target.gram().block(target.candidates());
  Posterior posterior = weigh_all(target, [&] { return Subsets(target, gram); });

  Random random(target.runtime().seed(), 0);
  DrawQuota quota(random);
  Subsets subsets(target, gram);
  Vector mean;
  Vector second_moment;
  for (Index m = 0; m < std::ssize(posterior.models); ++m) {
    target.runtime().report("averaging the models", m, std::ssize(posterior.models));
    const Columns& columns = posterior.models[m].columns;
    subsets(columns);
    for (int level = 0; level < n_levels; ++level) {
      const double share =
          posterior.models[m].weight * subsets.evidence.level_probabilities()[level];
      if (share < negligible_model) {
        continue;
      }
      subsets.evidence.moments(level, mean, second_moment);
      for (Index i = 0; i < std::ssize(columns); ++i) {
        posterior.moments.inclusion[columns[i]] += share;
        posterior.moments.first[columns[i]] += share * mean[i];
        posterior.moments.second[columns[i]] += share * second_moment[i];
      }
      subsets.evidence.draw(level, quota.take(share), random, posterior.draws);
    }
  }
  return posterior;
}

}  // namespace slabwise::posterior
