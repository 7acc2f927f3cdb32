// What the enumerations of all likelihoods share.
#pragma once

#include <cmath>
#include <functional>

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
  /// `offset` lies between 0 and 1.
  DrawQuota(Index n_draws, double offset) : n_draws_(static_cast<double>(n_draws)), due_(offset) {}

  [[nodiscard]] Index take(double share) {
    due_ += share * n_draws_;
    const double whole = std::floor(due_);
    due_ -= whole;
    return static_cast<Index>(whole);
  }

 private:
  double n_draws_;
  double due_;
};

}  // namespace slabwise::sampler
