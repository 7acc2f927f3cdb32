#include "slabwise/kinship.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "design/storage.hpp"

namespace slabwise::kinship {

void sum_products(const Predictors& genotypes, std::span<const Index> samples,
                  std::span<double> out, const Control& control) {
  // The margin keeps a variant at exactly 1% whose missing calls were filled with a rounded mean.
  constexpr double least_mean = 0.02 - 1e-12;
  // On this grid no entry depends on the order of the sums, or on which other samples there are.
  constexpr double grid = 4096;
  constexpr Index most_at_once = 1024;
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

  Matrix sum = Matrix::Zero(n, n);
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
    if (std::min(mean, 2 - mean) >= least_mean) {
      const double scale = grid / std::sqrt(mean * (1 - (mean / 2)));
      for (Index i = 0; i < n; ++i) {
        z(i, held) = std::nearbyint((copies[samples[i]] - mean) * scale) / grid;
      }
      ++held;
    }
    if (held == z.cols() || (held > 0 && j + 1 == storage->columns())) {
      add_own_product(z.leftCols(held).transpose(), sum, runtime);
      held = 0;
    }
  }
  std::copy_n(sum.data(), n * n, out.data());
}

}  // namespace slabwise::kinship
