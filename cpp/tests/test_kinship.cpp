#include <cmath>
#include <numbers>
#include <numeric>

#include "core/dense.hpp"
#include "core/eigenpairs.hpp"
#include "core/random.hpp"
#include "genetics/minimise.hpp"
#include "harness.hpp"
#include "slabwise/internal/relatedness.hpp"
#include "slabwise/kinship.hpp"

namespace slabwise::testing {
namespace {

std::span<double> entries(Matrix& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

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

/// A diagonal matrix is tridiagonal too.
void diagonalise(std::span<float> matrix, std::span<float> diagonal, std::span<float> /*below*/) {
  const Control control;
  Runtime runtime(control);
  auto given = Eigen::MatrixXf::Map(matrix.data(), std::ssize(diagonal), std::ssize(diagonal));
  const Eigenpairs pairs = eigenpairs(given.cast<double>(), runtime);
  given = pairs.vectors.cast<float>();
  Eigen::VectorXf::Map(diagonal.data(), given.rows()) = pairs.values.cast<float>();
}

const Test absent("a trait with gaps gets the heritability of its own samples", [] {
  constexpr Index n = 40;
  constexpr Index present = 33;
  Random random(3, 0);
  const Matrix z = Matrix::NullaryExpr(n, 20, [&] { return random.normal(); });
  Matrix y = z.topRows(present).rowwise().sum() +
             Vector::NullaryExpr(present, [&] { return 3 * random.normal(); });
  Matrix all = product(z, z.transpose());
  Matrix own = all.topLeftCorner(present, present);
  Columns rows(present);
  std::iota(rows.begin(), rows.end(), 0);
  const Control control;

  const internal::Reduction reduction = internal::reduce(entries(all), diagonalise);
  const internal::Whitened white = internal::whiten_trait(
      reduction, {.rows = rows, .y = entries(y), .covariates = {}, .heritability = {}},
      internal::rotate(reduction, entries(all), control), control);
  const kinship::Spectrum spectrum = kinship::decompose(entries(own), {}, control);
  kinship::rotate(spectrum, entries(y), control);
  expect(white.heritability > 0.1 && std::ssize(white.x) == present * n);
  expect(std::abs(white.heritability - kinship::heritability(spectrum, entries(y))) < 2e-3);
});

// The sizes fill neither a byte of calls nor a strip of variants.
const Test ridge("only the other chromosome's effects are predicted", [] {
  constexpr Index n = 1031;
  Random random(4, 0);
  const Matrix calls = Matrix::NullaryExpr(n, 37, [&] { return std::floor(3 * random.uniform()); });
  const Vector signal = calls.leftCols(19).rowwise().sum().array() - 19;
  Matrix y = signal + Vector::NullaryExpr(n, [&] { return random.normal(); });
  const internal::Predictions found =
      internal::predict_from_others(MatrixView<double>::column_major(calls.data(), n, 37),
                                    Columns{0, 19}, entries(y), {}, Control{});
  const auto values = Matrix::Map(found.values.data(), n, 2);
  expect(values.col(0).norm() < 0.2 * signal.norm());
  expect((values.col(1) - signal).norm() < 0.2 * signal.norm());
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
