#include "slabwise/linkage.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>
#include <variant>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "design/checks.hpp"
#include "design/storage.hpp"
#include "genetics/differences.hpp"

namespace slabwise {
namespace {

// Like `products_by_differences`, both routes set `out[k * p + j]`, for every j >= k, to the
// product of the centred columns.

void count_products(const Storage& panel, double* out, Runtime& runtime) {
  // This many columns share each pass over the others.
  constexpr Index batch = 8;
  runtime.parallel_ranges(panel.columns(), batch, [&](Index first, Index count) {
    Columns columns(count);
    std::vector<double*> rows(count);
    for (Index k = 0; k < count; ++k) {
      columns[k] = first + k;
      rows[k] = out + ((first + k) * panel.columns());
    }
    panel.multiply_own(columns, rows, runtime, first);
  });
}

Matrix centred_columns(const Storage& panel, Index first, Index count, Runtime& runtime) {
  Matrix values(panel.rows(), count);
  runtime.parallel_ranges(count, 16, [&](Index begin, Index size) {
    Vector column(panel.rows());
    for (Index j = begin; j < begin + size; ++j) {
      panel.read_column(first + j, column.data());
      require_finite(column,
                     {.argument = "X", .matrix = InvalidInput::Matrix::x, .column = first + j});
      // Taking the first value off first makes a constant column exactly zero.
      const double origin = column[0];
      column.array() -= origin;
      const bool constant = constant_to_rounding(column.cwiseAbs().maxCoeff() / 16, origin);
      values.col(j) = (column.array() - column.mean()) * (constant ? 0.0 : 1.0);
    }
  });
  return values;
}

void multiply_products(const Storage& panel, double* out, Runtime& runtime) {
  constexpr Index strip = 96;
  const Index p = panel.columns();
  const Index width = strip * std::max<Index>(1, 8'000'000 / (strip * panel.rows()));
  for (Index top = 0; top < p; top += width) {
    const Matrix own = centred_columns(panel, top, std::min(width, p - top), runtime);
    for (Index left = top; left < p; left += width) {
      const Matrix later =
          left > top ? centred_columns(panel, left, std::min(width, p - left), runtime) : Matrix();
      const Matrix& other = left > top ? later : own;
      runtime.parallel_ranges(own.cols(), strip, [&](Index first, Index count) {
        const Index skipped = left > top ? 0 : first;
        const Matrix part =
            cross_product(other.rightCols(other.cols() - skipped), own.middleCols(first, count));
        for (Index k = 0; k < count; ++k) {
          std::copy_n(&part(0, k), part.rows(), out + ((top + first + k) * p) + left + skipped);
        }
      });
    }
  }
}

void scale_and_mirror(double* out, Index p, Runtime& runtime) {
  constexpr Index tile = 32;
  std::vector<double> scales(p);
  for (Index j = 0; j < p; ++j) {
    const double square = out[(j * p) + j];
    scales[j] = square > 0 ? 1 / std::sqrt(square) : std::numeric_limits<double>::quiet_NaN();
  }
  runtime.parallel_ranges(p, tile, [&](Index top, Index count) {
    for (Index left = top; left < p; left += tile) {
      for (Index k = top; k < top + count; ++k) {
        for (Index j = std::max(left, k + 1); j < std::min(left + tile, p); ++j) {
          const double r = std::clamp(out[(k * p) + j] * scales[k] * scales[j], -1.0, 1.0);
          out[(k * p) + j] = out[(j * p) + k] = r;
        }
      }
    }
  });
  for (Index j = 0; j < p; ++j) {
    out[(j * p) + j] = std::isnan(scales[j]) ? scales[j] : 1;
  }
}

}  // namespace

void panel_correlations(const Predictors& panel, std::span<double> out, const Control& control) {
  Runtime runtime(control);
  const auto [n, p] = std::visit([](const auto& x) { return std::pair(x.rows, x.columns); }, panel);
  require(n > 0 && p > 0, "the panel is empty: it has ", n, " rows and ", p, " columns");
  require(std::ssize(out) % p == 0 && std::ssize(out) / p == p, "the correlations need room for ",
          p, " x ", p, " values");
  const auto* calls = std::get_if<GenotypeView>(&panel);
  if (calls == nullptr || !products_by_differences(*calls, out.data(), runtime)) {
    Columns all(n);
    std::iota(all.begin(), all.end(), 0);
    const std::unique_ptr<Storage> storage =
        std::visit([&](const auto& x) { return Storage::create(x, all, runtime); }, panel);
    // Counts are exact. Values that only look like genotypes may leave a constant a trace of
    // spread.
    (calls == nullptr ? multiply_products : count_products)(*storage, out.data(), runtime);
  }
  scale_and_mirror(out.data(), p, runtime);
}

}  // namespace slabwise
