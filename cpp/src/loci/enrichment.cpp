// The likelihood of new prior weights, over that of the old, is the posterior mean of the ratio of
// the two priors. Weights have mean 1 within a locus, so how the loci were chosen does not matter.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "core/runtime.hpp"
#include "core/types.hpp"
#include "slabwise/internal/loci.hpp"

namespace slabwise::internal {
namespace {

// Of a log enrichment. 95% of this prior lies within 50-fold, which holds what has been seen for
// coding variants, the most enriched class.
constexpr double prior_variance = 4;
constexpr int most_steps = 100;
constexpr double settled = 1e-5;
constexpr Index no_chromosome = -1;

/// The log posterior and its derivatives at `theta`.
struct Expansion {
  Vector theta;
  double value = 0;
  Vector gradient;
  /// The curvature if the effects' places were known, and what their doubt takes from it.
  Matrix complete;
  Matrix missing;

  /// Far from the mode the true curvature may be indefinite.
  [[nodiscard]] Matrix curvature() const {
    const Matrix observed = complete - missing;
    return cholesky_factor(observed) ? observed : complete;
  }

  [[nodiscard]] Matrix divide_by_curvature(const Matrix& b) const {
    const std::optional<Matrix> factor = cholesky_factor(curvature());
    if (!factor) {
      throw InvalidInput("the annotations are too large and collinear; standardise them");
    }
    return solve_with_factor(*factor, b);
  }
};

void require_consistent(const AnnotatedLocus& locus, Index n_annotations) {
  const Index p = std::ssize(locus.weights);
  const auto possible = [&](std::int32_t j) { return j >= 0 && j < p && locus.weights[j] > 0; };
  require(p > 0 && std::ssize(locus.annotations) == p * n_annotations,
          "a locus needs each annotation of each of its variants");
  require(locus.offsets.size() > 1 && locus.offsets.front() == 0 &&
              std::ranges::is_sorted(locus.offsets) &&
              locus.offsets.back() == std::ssize(locus.indices) &&
              std::ranges::all_of(locus.indices, possible),
          "the models of a locus must hold only variants that its prior allows");
}

/// Turns logs into shares that sum to 1, and returns the log of their total.
double to_shares(Vector& logs) {
  const double top = logs.maxCoeff();
  logs = (logs.array() - top).exp();
  const double total = logs.sum();
  logs /= total;
  return top + std::log(total);
}

void add_locus(const AnnotatedLocus& locus, Expansion& at) {
  const Index p = std::ssize(locus.weights);
  const Index n_models = std::ssize(locus.offsets) - 1;
  Matrix values(at.theta.size(), p);
  Vector prior(p);
  std::ranges::copy(locus.annotations, values.data());
  std::ranges::copy(locus.weights, prior.data());
  const Vector log_factors = values.transpose() * at.theta;
  prior = (prior / prior.sum()).array().log() + log_factors.array();
  const double log_mean_factor = to_shares(prior);
  const Vector mean = values * prior;
  values.colwise() -= mean;

  Matrix sums = Matrix::Zero(values.rows(), n_models);
  Vector models = Vector::Zero(n_models);
  Vector sizes(n_models);
  for (Index d = 0; d < n_models; ++d) {
    sizes[d] = locus.offsets[d + 1] - locus.offsets[d];
    for (Index i = locus.offsets[d]; i < locus.offsets[d + 1]; ++i) {
      sums.col(d) += values.col(locus.indices[i]);
      models[d] += log_factors[locus.indices[i]] - log_mean_factor;
    }
  }
  at.value += locus.share * to_shares(models);
  const Vector score = sums * models;
  sums.colwise() -= score;
  const auto spread = [](const Matrix& centred, const Vector& shares) -> Matrix {
    const Matrix weighted = centred * shares.asDiagonal();
    return product(weighted, centred.transpose());
  };
  at.gradient += locus.share * score;
  at.complete += locus.share * sizes.dot(models) * spread(values, prior);
  at.missing += locus.share * spread(sums, models);
}

Expansion expand(std::span<const AnnotatedLocus> loci, Index left_out, const Vector& theta,
                 Runtime& runtime) {
  const Index k = theta.size();
  Expansion at{.theta = theta,
               .value = -theta.squaredNorm() / (2 * prior_variance),
               .gradient = -theta / prior_variance,
               .complete = Matrix::Identity(k, k) / prior_variance,
               .missing = Matrix::Zero(k, k)};
  for (const AnnotatedLocus& locus : loci) {
    runtime.poll();
    if (locus.chromosome != left_out) {
      add_locus(locus, at);
    }
  }
  return at;
}

/// Newton's method, with a step halved until it gains.
Expansion find_mode(std::span<const AnnotatedLocus> loci, Index left_out, const Vector& start,
                    Runtime& runtime) {
  Expansion at = expand(loci, left_out, start, runtime);
  double length = 1;
  for (int count = 0; count < most_steps; ++count) {
    const Vector step = length * at.divide_by_curvature(at.gradient);
    if (step.cwiseAbs().maxCoeff() < settled) {
      break;
    }
    Expansion next = expand(loci, left_out, at.theta + step, runtime);
    if (next.value >= at.value) {
      at = std::move(next);
      length = 1;
    } else {
      length /= 2;
    }
  }
  return at;
}

/// The posterior mean if about one annotation is expected to matter and the others not at all, by
/// coordinate ascent on the normal approximation at the mode.
Vector spike_and_slab_mean(const Expansion& mode) {
  const Matrix curvature = mode.curvature();
  const Vector linear = curvature * mode.theta;
  const Index k = linear.size();
  // Of annotations that overlap, the first to be visited takes the credit.
  Columns order(k);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {},
                           [&](Index j) { return -linear[j] * linear[j] / curvature(j, j); });
  Vector mean = Vector::Zero(k);
  double change = 1;
  for (int count = 0; count < most_steps && change >= settled; ++count) {
    change = 0;
    for (const Index j : order) {
      const double before = mean[j];
      mean[j] = 0;
      const double precision = curvature(j, j);
      const double slab_mean = (linear[j] - curvature.col(j).dot(mean)) / precision;
      const double odds_against = static_cast<double>(k) * std::sqrt(precision * prior_variance) *
                                  std::exp(-precision * slab_mean * slab_mean / 2);
      mean[j] = slab_mean / (1 + odds_against);
      change = std::max(change, std::abs(mean[j] - before));
    }
  }
  return mean;
}

}  // namespace

Enrichment learn_enrichment(std::span<const AnnotatedLocus> loci, std::int64_t n_annotations,
                            std::int64_t n_chromosomes, const Control& control) {
  require(n_annotations > 0 && n_chromosomes > 0, "there must be an annotation and a chromosome");
  for (const AnnotatedLocus& locus : loci) {
    require_consistent(locus, n_annotations);
  }
  Runtime runtime(control);
  const Expansion all = find_mode(loci, no_chromosome, Vector::Zero(n_annotations), runtime);
  Matrix for_priors(n_chromosomes, n_annotations);
  runtime.parallel_for(n_chromosomes, [&](Index chromosome) {
    for_priors.row(chromosome) =
        spike_and_slab_mean(find_mode(loci, chromosome, all.theta, runtime));
  });
  const Matrix identity = Matrix::Identity(n_annotations, n_annotations);
  const Matrix covariance = all.divide_by_curvature(identity);
  return {.log_enrichment = to_std(all.theta),
          .standard_error = to_std(covariance.diagonal().cwiseSqrt()),
          .for_priors = to_table(for_priors)};
}

}  // namespace slabwise::internal
