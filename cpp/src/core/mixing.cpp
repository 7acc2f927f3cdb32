#include "core/mixing.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <numeric>

#include "core/require.hpp"

namespace slabwise {
namespace {

/// The squared standard error of the mean of independent values.
double squared_error(const double* values, Index count) {
  const auto size = static_cast<double>(count);
  const double mean = std::reduce(values, values + count) / size;
  double squares = 0;
  for (Index i = 0; i < count; ++i) {
    squares += (values[i] - mean) * (values[i] - mean);
  }
  return squares / (size * (size - 1));
}

}  // namespace

Mixing measure_mixing(const Matrix& draws, double resolution) {
  const Index length = draws.rows() / 2;
  const Index count = 2 * draws.cols();
  Matrix halves(length, count);
  halves.leftCols(draws.cols()) = draws.topRows(length);
  halves.rightCols(draws.cols()) = draws.bottomRows(length);
  Vector means(count);
  for (Index c = 0; c < count; ++c) {
    means[c] = halves.col(c).mean();
    halves.col(c).array() -= means[c];
  }
  const auto total = static_cast<double>(halves.size());
  const auto autocovariance = [&](Index lag) {
    return halves.topRows(length - lag).cwiseProduct(halves.bottomRows(length - lag)).sum() / total;
  };
  const double floor = resolution * resolution;
  const double variance = autocovariance(0);
  const double within = variance * static_cast<double>(length) / static_cast<double>(length - 1);
  const double between =
      (means.array() - means.mean()).square().sum() / static_cast<double>(count - 1);
  const double pooled = variance + between;
  if (pooled < floor) {
    return {.r_hat = 1, .effective_sample_size = total};
  }

  double time = -1;
  double previous = 2;
  for (Index lag = 0; lag + 1 < length; lag += 2) {
    const double pair =
        2 - (((2 * within) - autocovariance(lag) - autocovariance(lag + 1)) / pooled);
    if (pair <= 0) {
      break;
    }
    previous = std::min(previous, pair);
    time += 2 * previous;
  }
  return {.r_hat = std::sqrt((pooled + floor) / (within + floor)),
          .effective_sample_size = total / std::max(time, 1.0)};
}

void add_mixing(const Matrix& trace, const Matrix& sizes, Diagnostics& diagnostics) {
  constexpr double resolution = 0.01;
  const Mixing of_trace = measure_mixing(trace, resolution);
  const Mixing of_sizes = measure_mixing(sizes, resolution);
  diagnostics.r_hat = std::max(of_trace.r_hat, of_sizes.r_hat);
  diagnostics.effective_sample_size =
      std::min(of_trace.effective_sample_size, of_sizes.effective_sample_size);
  diagnostics.trace = to_table(trace.transpose());
}

double monte_carlo_error(const Matrix& batch_means, const Vector& chain_means) {
  return std::sqrt(std::max(squared_error(batch_means.data(), batch_means.size()),
                            squared_error(chain_means.data(), chain_means.size())));
}

std::string unsettled_warning(const Diagnostics& diagnostics, const char* remedy) {
  return join(std::setprecision(3), "the chains had not settled after ", diagnostics.n_sweeps,
              " sweeps: scores are uncertain by up to ", diagnostics.score_error, " and R-hat is ",
              diagnostics.r_hat, "; ", remedy);
}

void require_chain_count(Index n_chains) {
  require(n_chains >= 2 && n_chains <= 256, "n_chains must lie between 2 and 256, got ", n_chains);
}

}  // namespace slabwise
