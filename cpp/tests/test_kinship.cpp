#include <cmath>
#include <numbers>
#include <numeric>

#include "core/dense.hpp"
#include "core/random.hpp"
#include "genetics/minimise.hpp"
#include "harness.hpp"
#include "slabwise/kinship.hpp"

namespace slabwise::testing {
namespace {

std::span<double> entries(Matrix& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

// Python always passes LAPACK's solver in.
const Test own_eigensolver("whitening by the core's own solver inverts the variance", [] {
  constexpr Index n = 30;
  constexpr Index p = 50;
  Random random(3, 0);
  const Matrix calls = Matrix::NullaryExpr(n, p, [&] { return std::floor(3 * random.uniform()); });
  Columns samples(n);
  std::iota(samples.begin(), samples.end(), 0);
  const Control control;
  Matrix sum(n, n);
  kinship::sum_products(MatrixView<double>::column_major(calls.data(), n, p), samples, entries(sum),
                        control);
  const Matrix centring = Matrix::Identity(n, n).array() - (1.0 / n);
  const Matrix centred = product(product(centring, sum), centring);
  const kinship::Spectrum spectrum = kinship::decompose(entries(sum), {}, control);

  Matrix y = (3 * calls.rowwise().sum()) + Vector::NullaryExpr(n, [&] { return random.normal(); });
  kinship::rotate(spectrum, entries(y), control);
  const double h = kinship::heritability(spectrum, entries(y));
  expect(h > 0 && h <= kinship::most_heritability);

  Matrix white = Matrix::Identity(n, n);
  kinship::rotate(spectrum, entries(white), control);
  kinship::whiten(spectrum, h, entries(white), entries(white));
  white = product(centring, white);
  const Matrix variance = (h * (n - 1) / centred.trace() * centred) + ((1 - h) * centring);
  expect((product(cross_product(white, white), variance) - centring).norm() < 1e-9);
});

const Test brent("Brent's method finds a smooth minimum in few steps, and one at a kink", [] {
  int calls = 0;
  const auto smooth = [&](double x) {
    ++calls;
    return std::exp(x) - (2 * x);
  };
  expect(std::abs(minimise(smooth, -1, 3, 1e-6).at - std::numbers::ln2) < 1e-6 && calls < 16);
  expect(std::abs(minimise([](double x) { return std::abs(x - 0.3); }, 0, 1, 1e-6).at - 0.3) <
         1e-6);
});

}  // namespace
}  // namespace slabwise::testing
