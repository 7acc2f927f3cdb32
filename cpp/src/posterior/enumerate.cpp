#include <bit>
#include <cmath>
#include <limits>

#include "core/scalar.hpp"
#include "posterior/evidence.hpp"
#include "posterior/posterior.hpp"

namespace slabwise::posterior {
namespace {

// Models less probable than this are skipped when the moments are summed.
constexpr double negligible_model = 1e-15;

/// Evaluates the model whose candidates are the set bits of a mask.
class Subsets {
 public:
  Subsets(const Target& target, const Matrix& gram)
      : evidence(target), candidates_(target.candidates()), gram_(gram) {}

  void evaluate(Index mask) {
    columns.clear();
    positions_.clear();
    for (Index i = 0; i < std::ssize(candidates_); ++i) {
      if (((mask >> i) & 1) != 0) {
        positions_.push_back(i);
        columns.push_back(candidates_[i]);
      }
    }
    extras_.resize(columns.size());
    evidence.evaluate(columns, extras_, gram_(positions_, positions_), 0);
  }

  Columns columns;
  Evidence evidence;

 private:
  const Columns& candidates_;
  const Matrix& gram_;
  Columns positions_;
  std::vector<double> extras_;
};

std::vector<double> log_posteriors(const Target& target, const Matrix& gram) {
  const Index count = Index{1} << gram.cols();
  std::vector<double> values(count, -std::numeric_limits<double>::infinity());
  target.runtime().parallel_ranges(count, 256, [&](Index first, Index length) {
    target.runtime().report("weighing every model", first, count);
    Subsets subsets(target, gram);
    for (Index mask = first; mask < first + length; ++mask) {
      if (std::popcount(static_cast<std::uint64_t>(mask)) <= target.max_size()) {
        subsets.evaluate(mask);
        values[mask] = subsets.evidence.log_posterior();
      }
    }
  });
  return values;
}

}  // namespace

Posterior enumerate(const Target& target) {
  const Matrix gram = target.gram().block(target.candidates());
  const std::vector<double> values = log_posteriors(target, gram);

  Posterior posterior(target.design().n_columns());
  posterior.log_mass = -std::numeric_limits<double>::infinity();
  for (Index mask = 1; mask < std::ssize(values); ++mask) {
    posterior.log_mass = log_add(posterior.log_mass, values[mask]);
  }
  const double log_total = log_add(0, posterior.log_mass);

  Random random(target.runtime().seed(), 0);
  Subsets subsets(target, gram);
  Vector mean;
  Vector second_moment;
  // Systematic sampling: each model and g gets its share of the draws, to within one.
  double draws_due = random.uniform();
  for (Index mask = 0; mask < std::ssize(values); ++mask) {
    const double probability = std::exp(values[mask] - log_total);
    if (probability < negligible_model) {
      continue;
    }
    target.runtime().report("averaging the models", mask, std::ssize(values));
    subsets.evaluate(mask);
    const Columns& columns = subsets.columns;
    posterior.models.push_back(
        {.columns = columns, .weight = probability, .log_posterior = values[mask]});
    for (int level = 0; level < n_levels; ++level) {
      const double share = probability * subsets.evidence.level_probabilities()[level];
      if (share < negligible_model) {
        continue;
      }
      subsets.evidence.moments(level, mean, second_moment);
      for (Index i = 0; i < std::ssize(columns); ++i) {
        posterior.moments.inclusion[columns[i]] += share;
        posterior.moments.first[columns[i]] += share * mean[i];
        posterior.moments.second[columns[i]] += share * second_moment[i];
      }
      draws_due += share * most_draws;
      const double whole = std::floor(draws_due);
      subsets.evidence.draw(level, static_cast<Index>(whole), random, posterior.draws);
      draws_due -= whole;
    }
  }
  return posterior;
}

}  // namespace slabwise::posterior
