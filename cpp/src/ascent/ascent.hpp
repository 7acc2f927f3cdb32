#pragma once

#include <vector>

#include "core/types.hpp"
#include "models/gram_cache.hpp"
#include "models/work_limit.hpp"
#include "slabwise/variational.hpp"

namespace slabwise::variational {

/// The paper's A and B, of the inverse gamma prior on the noise variance.
constexpr double noise_prior = 0.01;

/// The q-densities at the end of a run, on the scale that the ascent works on.
struct Approximation {
  /// The columns with w > 0, in order. `w`, `mean` and `covariance` run over them.
  Columns live;
  Vector w;
  Vector mean;
  Matrix covariance;
  double tau = 0;
  double slab = 0;
  double log_odds = 0;
  /// Of q(sigma^2), whose rate is shape / tau.
  double shape = 0;
  std::vector<double> trace;
  bool converged = false;
  /// What the run cost, and whether it or the search for its start reached the limit on that.
  double work = 0;
  bool cut_short = false;

  /// With Laplace noise: the rows' weights and residuals, and the coefficients of the design's
  /// basis if they were fitted.
  Vector row_weights;
  Vector residuals;
  Vector basis_coef;

  [[nodiscard]] double bound() const { return trace.back(); }
  /// The columns with w > 0.5.
  [[nodiscard]] Columns selected() const;
};

/// The covariance of gamma * beta, for independent gamma_j ~ Bernoulli(w_j).
[[nodiscard]] Matrix masked_covariance(const Vector& w, const Vector& mean,
                                       const Matrix& covariance);

/// Algorithms 1 and 3: coordinate ascent on the bound. Runs may go on in parallel.
class Ascent {
 public:
  /// Checks the options.
  Ascent(GramCache& gram, const Options& options);

  [[nodiscard]] GramCache& gram() const { return gram_; }
  [[nodiscard]] const Design& design() const { return gram_.design(); }
  [[nodiscard]] const Options& options() const { return options_; }
  /// The ascent's y is the design's times this.
  [[nodiscard]] double response_scale() const { return response_scale_; }
  /// The model's p: a constant column is no candidate.
  [[nodiscard]] Index n_candidates() const { return n_candidates_; }
  /// With nothing spent. A search spends from a copy, and no single run passes it either.
  [[nodiscard]] const WorkLimit& work_limit() const { return work_limit_; }
  /// The paper's first lambda, unless the options fix it.
  [[nodiscard]] double first_log_odds() const;

  /// Starts from `w` on the sorted `columns` and 0 elsewhere. The Gram column of `spared` is not
  /// computed, which makes trying a column cheap.
  [[nodiscard]] Approximation run(const Columns& columns, const Vector& w, double log_odds,
                                  Index spared = -1) const;
  /// Starts from w = 1 on `columns`.
  [[nodiscard]] Approximation run(const Columns& columns, double log_odds, Index spared = -1) const;
  /// Starts from `Options::start`.
  [[nodiscard]] Approximation run(double log_odds) const;

  /// Spreads values on the live columns over all columns.
  [[nodiscard]] Vector spread(const Approximation& fit, const Vector& values) const;
  [[nodiscard]] Selection selection(const Approximation& fit) const;

 private:
  GramCache& gram_;
  const Options& options_;
  double response_scale_;
  Index n_candidates_;
  WorkLimit work_limit_;
};

}  // namespace slabwise::variational
