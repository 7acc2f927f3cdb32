// What the enumerations of all likelihoods share.
#pragma once

#include <cmath>
#include <functional>

#include "core/random.hpp"
#include "sampler/posterior.hpp"

namespace slabwise::sampler {

constexpr Index most_enumerated = 20;
/// Parts of the posterior less probable than this are skipped.
constexpr double negligible = 1e-15;

/// From a model to its log Bayes factor. It serves one thread.
using Weigher = std::function<double(const Columns&)>;

/// Weighs every subset of the candidates. The posterior lacks only its moments and its record.
[[nodiscard]] Posterior weigh_all(const Target& target,
                                  const std::function<Weigher()>& make_weigher);

/// Systematic sampling: each part of the posterior gets its share of the draws, to within one.
class DrawQuota {
 public:
  explicit DrawQuota(Random& random) : due_(random.uniform()) {}

  [[nodiscard]] Index take(double share) {
    due_ += share * most_draws;
    const double whole = std::floor(due_);
    due_ -= whole;
    return static_cast<Index>(whole);
  }

 private:
  double due_;
};

}  // namespace slabwise::sampler
