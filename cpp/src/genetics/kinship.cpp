#include "slabwise/kinship.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "design/storage.hpp"
#include "genetics/reml.hpp"

namespace slabwise::kinship {
namespace {

/// Of z z'. Strips far wider than those of `add_own_product` make it as fast as a BLAS.
void add_lower_half(const MatrixRef& z, Eigen::Map<Matrix>& sum, Runtime& runtime) {
  runtime.parallel_ranges(z.rows(), 384, [&](Index first, Index count) {
    const auto own = z.middleRows(first, count);
    const Index below = z.rows() - first - count;
    sum.block(first, first, count, count).selfadjointView<Eigen::Lower>().rankUpdate(own);
    sum.block(first + count, first, below, count).noalias() +=
        z.bottomRows(below) * own.transpose();
  });
}

/// Sixteen columns at a time, so that each line of the cache is written whole.
void mirror_lower_half(Eigen::Map<Matrix>& sum) {
  for (Index first = 0; first < sum.cols(); first += 16) {
    for (Index i = first; i < sum.rows(); ++i) {
      for (Index j = first; j < std::min(first + 16, i); ++j) {
        sum(j, i) = sum(i, j);
      }
    }
  }
}

}  // namespace

void sum_products(const Predictors& genotypes, std::span<const Index> samples,
                  std::span<double> out, const Control& control) {
  // On this grid no entry depends on the order of the sums, or on which other samples there are.
  constexpr double grid = 4096;
  constexpr Index most_at_once = 512;
  Runtime runtime(control);
  const Index n = std::ssize(samples);
  Columns all(std::max<Index>(0, std::visit([](const auto& x) { return x.rows; }, genotypes)));
  require(n > 0 && std::ssize(out) == n * n, "kinship needs samples, and room for ", n, " x ", n,
          " values");
  for (const Index row : samples) {
    require(row >= 0 && row < std::ssize(all), "samples lists the row ", row,
            ", but the genotypes have ", all.size());
  }
  std::iota(all.begin(), all.end(), 0);
  const auto storage =
      std::visit([&](const auto& x) { return Storage::create(x, all, runtime); }, genotypes);

  Eigen::Map<Matrix> sum(out.data(), n, n);
  sum.setZero();
  Matrix z(n, std::min(most_at_once, storage->columns()));
  Vector copies(storage->rows());
  for (Index j = 0, held = 0; j < storage->columns(); ++j) {
    runtime.report("kinship", j, storage->columns());
    storage->read_column(j, copies.data());
    const double mean = copies.mean();
    if (!(std::abs(mean - 1) < 1.1)) {
      throw InvalidInput(
          join("genotypes must lie between 0 and 2, but their mean is ", mean, " in"),
          InvalidInput::Matrix::x, j);
    }
    if (std::min(mean, 2 - mean) >= least_mean_copies) {
      const double scale = grid / std::sqrt(mean * (1 - (mean / 2)));
      for (Index i = 0; i < n; ++i) {
        z(i, held) = std::nearbyint((copies[samples[i]] - mean) * scale) / grid;
      }
      ++held;
    }
    if (held == z.cols() || (held > 0 && j + 1 == storage->columns())) {
      add_lower_half(z.leftCols(held), sum, runtime);
      held = 0;
    }
  }
  mirror_lower_half(sum);
}

}  // namespace slabwise::kinship
