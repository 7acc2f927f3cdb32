#include "rescaled/sample.hpp"

#include <algorithm>
#include <cmath>

#include "core/mixing.hpp"
#include "core/require.hpp"
#include "rescaled/svs.hpp"

namespace slabwise::rescaled {
namespace {

constexpr Index n_batches = 5;
// The shrinkage factor's bins are even on the scale of its root, so they are finest near the spike.
constexpr Index n_bins = 48;
// The rules cut near 1.6, so a score less sure than this could be on either side.
constexpr double poor_z_error = 0.5;
constexpr double most_kept_values = 1e9;

/// What one chain has seen since its warm-up.
struct Tally {
  Tally(Index size, Index n_draws, bool keep_draws)
      : batch_means(Matrix::Zero(size, n_batches)),
        slab_chances(Vector::Zero(size)),
        null_variances(Vector::Zero(size)),
        bins(Eigen::MatrixXf::Zero(n_bins, size)),
        log_likelihoods(n_draws),
        sizes(n_draws),
        draws(size, keep_draws ? n_draws : 0) {}

  void add(const Svs& chain, Index draw) {
    const auto n_draws = static_cast<double>(sizes.size());
    batch_means.col(draw * n_batches / sizes.size()) += chain.beta() * (n_batches / n_draws);
    slab_chances += chain.slab_chances();
    for (Index j = 0; j < null_variances.size(); ++j) {
      const double factor = chain.variances()[j] / (1 + chain.variances()[j]);
      null_variances[j] += factor * factor;
      bins(std::min(static_cast<Index>(n_bins * std::sqrt(factor)), n_bins - 1), j) += 1;
    }
    log_likelihoods[draw] = chain.log_likelihood();
    sizes[draw] = chain.in_slab();
    if (draws.cols() > 0) {
      draws.col(draw) = chain.beta();
    }
  }

  Matrix batch_means;
  Vector slab_chances;
  Vector null_variances;
  Eigen::MatrixXf bins;
  Vector log_likelihoods;
  Vector sizes;
  Matrix draws;
};

/// Returns z, for the model's signs.
Vector add_estimates(const WorkingColumns& data, const std::vector<Tally>& tallies,
                     Result& result) {
  Diagnostics& diagnostics = result.diagnostics;
  Vector z(data.size());
  Vector error(data.size());
  Matrix means(n_batches, diagnostics.n_chains);
  Vector of_chains(diagnostics.n_chains);
  for (Index j = 0; j < data.size(); ++j) {
    for (Index c = 0; c < diagnostics.n_chains; ++c) {
      means.col(c) = tallies[c].batch_means.row(j).transpose();
      of_chains[c] = means.col(c).mean();
    }
    z[j] = of_chains.mean();
    error[j] = monte_carlo_error(means, of_chains);
    diagnostics.score_error = std::max(diagnostics.score_error, error[j]);
    diagnostics.chain_spread =
        std::max(diagnostics.chain_spread, of_chains.maxCoeff() - of_chains.minCoeff());
  }
  result.z_error = to_std(data.spread(error));

  Matrix trace(diagnostics.n_sweeps, diagnostics.n_chains);
  Matrix sizes(diagnostics.n_sweeps, diagnostics.n_chains);
  for (Index c = 0; c < diagnostics.n_chains; ++c) {
    trace.col(c) = tallies[c].log_likelihoods;
    sizes.col(c) = tallies[c].sizes;
  }
  add_mixing(trace, sizes, diagnostics);
  diagnostics.converged =
      diagnostics.r_hat <= poor_r_hat && diagnostics.score_error <= poor_z_error;
  return z;
}

void add_shrinkage(const WorkingColumns& data, const std::vector<Tally>& tallies, Result& result) {
  const double per_draw =
      1 / static_cast<double>(result.diagnostics.n_chains * result.diagnostics.n_sweeps);
  const Index p = data.design().n_columns();
  Vector chances = Vector::Zero(data.size());
  Vector null_variances = chances;
  Table& table = result.shrinkage_distribution;
  table = {.rows = p, .columns = n_bins, .values = std::vector<double>(p * n_bins)};
  for (const Tally& tally : tallies) {
    chances += per_draw * tally.slab_chances;
    null_variances += per_draw * tally.null_variances;
    for (Index j = 0; j < data.size(); ++j) {
      for (Index b = 0; b < n_bins; ++b) {
        table.values[(data.columns()[j] * n_bins) + b] += per_draw * tally.bins(b, j);
      }
    }
  }
  result.slab_probability = to_std(data.spread(chances));
  result.null_variance = to_std(data.spread(null_variances));
  for (Index b = 0; b < n_bins; ++b) {
    result.shrinkage_grid.push_back(std::pow((static_cast<double>(b) + 0.5) / n_bins, 2));
  }
}

}  // namespace

Vector sample(const WorkingColumns& data, const Matrix& xtx, const Options& options,
              const Start& start, Result& result) {
  Runtime& runtime = data.runtime();
  const Index p = data.design().n_columns();
  const double kept =
      static_cast<double>(options.n_chains * options.n_draws) * static_cast<double>(p);
  require(!options.keep_draws || kept <= most_kept_values, "keep_draws would take ", kept * 8e-9,
          " GB, and the limit is 8; lower n_draws or n_chains");
  const Model model(data, xtx, options, start);
  const Index n_warmup = options.n_warmup.value_or(model.sampler == Sampler::dual ? 1000 : 300);

  std::vector<Tally> tallies(options.n_chains,
                             Tally(data.size(), options.n_draws, options.keep_draws));
  runtime.parallel_for(options.n_chains, [&](Index c) {
    Svs chain(model, options, Random(runtime.seed(), c), runtime);
    const Index length = n_warmup + options.n_draws;
    for (Index sweep = 0; sweep < length; ++sweep) {
      runtime.report("sampling", (c * length) + sweep, options.n_chains * length);
      chain.sweep();
      if (sweep >= n_warmup) {
        tallies[c].add(chain, sweep - n_warmup);
      }
    }
  });

  result.sampler = model.sampler;
  result.diagnostics.n_chains = options.n_chains;
  result.diagnostics.n_warmup = n_warmup;
  result.diagnostics.n_sweeps = options.n_draws;
  add_shrinkage(data, tallies, result);
  result.draws.columns = p;
  for (const Tally& tally : tallies) {
    for (Index draw = 0; draw < tally.draws.cols(); ++draw, ++result.draws.rows) {
      const Vector values = data.spread(tally.draws.col(draw).cwiseProduct(model.signs));
      result.draws.values.insert(result.draws.values.end(), values.begin(), values.end());
    }
  }
  return add_estimates(data, tallies, result).cwiseProduct(model.signs);
}

}  // namespace slabwise::rescaled
