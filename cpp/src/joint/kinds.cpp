#include "joint/kinds.hpp"

#include <cmath>

#include "core/scalar.hpp"

namespace slabwise::joint {
namespace {

// The chance that an effect is absent from a study has this beta distribution. Its mean is 1/8, and
// its long tail allows for an effect of one study alone.
constexpr double absent_shape = 0.5;
constexpr double present_shape = 3.5;

/// Of one choice of `absent` studies.
double pattern_probability(Index absent, Index n_studies) {
  const auto log_beta = [](double a, double b) {
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b);
  };
  return std::exp(log_beta(absent_shape + static_cast<double>(absent),
                           present_shape + static_cast<double>(n_studies - absent)) -
                  log_beta(absent_shape, present_shape));
}

Precision precision_of(double variance, double correlation, double size) {
  const double own = variance * (1 - correlation);
  const double along_ones = own + (variance * correlation * size);
  const double off_diagonal = -variance * correlation / (own * along_ones);
  return {.diagonal = (1 / own) + off_diagonal,
          .off_diagonal = off_diagonal,
          .determinant = std::pow(own, size - 1) * along_ones,
          .least = 1 / along_ones};
}

}  // namespace

std::vector<Kind> all_kinds(Index n_studies, const sampler::Slabs& slabs) {
  const double acts_somewhere = 1 - pattern_probability(n_studies, n_studies);
  std::vector<Kind> kinds;
  for (Index pattern = (Index{1} << n_studies) - 1; pattern > 0; --pattern) {
    Kind kind;
    for (Index s = 0; s < n_studies; ++s) {
      if (((pattern >> s) & 1) != 0) {
        kind.studies.push_back(s);
      }
    }
    const Index size = std::ssize(kind.studies);
    for (Index slab = 0; slab < slabs.weights.size(); ++slab) {
      kind.log_prior = std::log(slabs.weights[slab] *
                                pattern_probability(n_studies - size, n_studies) / acts_somewhere);
      for (int c = 0; c < n_correlations; ++c) {
        kind.precisions[c] =
            precision_of(slabs.variances[slab], correlations[c], static_cast<double>(size));
      }
      kinds.push_back(kind);
    }
  }
  return kinds;
}

}  // namespace slabwise::joint
