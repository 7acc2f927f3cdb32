#include <algorithm>
#include <cmath>
#include <utility>

#include "core/dense.hpp"
#include "core/eigenpairs.hpp"
#include "core/require.hpp"
#include "design/row_space.hpp"
#include "genetics/reml.hpp"
#include "slabwise/kinship.hpp"

namespace slabwise::kinship {
namespace {

/// Only for copies and products, whose bits do not depend on where the memory lies.
Eigen::Map<const Matrix> by_sample(const Spectrum& spectrum, std::span<const double> values) {
  const Index n = std::ssize(spectrum.values);
  require(n > 0 && std::ssize(spectrum.vectors) == n * n && std::ssize(values) % n == 0,
          "there are ", values.size(), " values, and the spectrum has ", n, " samples");
  return {values.data(), n, std::ssize(values) / n};
}

/// Centres the matrix, and scales it to give a sample a variance of 1 on average.
void standardise(std::span<double> kinship, Index n) {
  Eigen::Map<Matrix> matrix(kinship.data(), n, n);
  Vector means = Vector::Zero(n);
  double trace = 0;
  for (Index j = 0; j < n; ++j) {
    means += matrix.col(j) / n;
    trace += matrix(j, j);
  }
  require(means.allFinite(), "the kinship matrix has a value that is not finite");
  const double centred_trace = trace - means.sum();
  require(centred_trace > negligible_share * trace,
          "no common variant of the other chromosomes varies in these samples");
  const auto size = static_cast<double>(n);
  const double scale = (size - 1) / centred_trace;
  means.array() -= means.mean() / 2;
  for (Index j = 0; j < n; ++j) {
    // The last term gives the constant vector the eigenvalue -1, apart from all others.
    matrix.col(j) = (((matrix.col(j) - means).array() - means[j]) * scale) - (1 / size);
  }
}

}  // namespace

Spectrum decompose(std::span<double> kinship, const MatrixView<double>& covariates,
                   const Control& control, const Eigensolver& solver) {
  Runtime runtime(control);
  const Index n = std::llround(std::sqrt(static_cast<double>(kinship.size())));
  require(n * n == std::ssize(kinship), "the kinship matrix must be square, but has ",
          kinship.size(), " values");
  const RowSpace space(n, {}, covariates, runtime);
  standardise(kinship, n);
  Spectrum spectrum;
  spectrum.values.resize(n);
  if (solver) {
    solver(kinship, spectrum.values);
  } else {
    const Eigenpairs pairs = eigenpairs(Eigen::Map<Matrix>(kinship.data(), n, n), runtime);
    std::ranges::copy(pairs.values, spectrum.values.begin());
    std::copy_n(pairs.vectors.data(), n * n, kinship.begin());
  }
  for (double& value : spectrum.values) {
    value = std::max(value, 0.0);
  }
  spectrum.vectors.assign(kinship.begin(), kinship.end());
  spectrum.covariates.assign(space.basis().data() + n, space.basis().data() + space.basis().size());
  rotate(spectrum, spectrum.covariates, control);
  return spectrum;
}

void rotate(const Spectrum& spectrum, std::span<double> columns, const Control& control) {
  constexpr Index most_at_once = 512;
  Runtime runtime(control);
  const auto given = by_sample(spectrum, columns);
  runtime.parallel_ranges(given.cols(), most_at_once, [&](Index first, Index count) {
    runtime.report("rotating", first, given.cols());
    Matrix part = given.middleCols(first, count);
    part.rowwise() -= part.colwise().mean().eval();
    part = cross_product(by_sample(spectrum, spectrum.vectors), part);
    std::copy_n(part.data(), part.size(), &columns[first * given.rows()]);
  });
}

double heritability(const Spectrum& spectrum, std::span<const double> rotated_y) {
  const auto response = by_sample(spectrum, rotated_y);
  require(response.cols() == 1 && response.allFinite(), "y needs one finite value for each sample");
  const Index n = response.rows() - 1;
  const Matrix fixed = by_sample(spectrum, spectrum.covariates).bottomRows(n);
  const Vector y = response.bottomRows(n);
  const Vector residual = y - product(fixed, cross_product(fixed, y));
  require(residual.norm() > negligible_share * y.norm(),
          "the covariates explain the trait exactly");
  const Index c = fixed.cols();
  Reml reml{.kinship = {.diagonal = by_sample(spectrum, spectrum.values).bottomRows(n),
                        .beside = Vector::Zero(n)},
            .columns = Matrix(n, c + 1),
            .n_covariates = c,
            .freedom = n - c};
  reml.columns << fixed, residual / residual.norm();
  return best_heritability([&](double h) { return reml.deviance(h); });
}

void whiten(const Spectrum& spectrum, double heritability, std::span<const double> rotated,
            std::span<double> out) {
  const auto given = by_sample(spectrum, rotated);
  require(heritability >= 0 && heritability < 1,
          "heritability must be at least 0 and below 1, got ", heritability);
  require(out.size() == rotated.size(), "whiten needs room for ", rotated.size(), " values");
  const Index n = given.rows();
  const Vector values = by_sample(spectrum, spectrum.values);
  const Vector scale = (1 + (heritability * (values.array() - 1))).sqrt().inverse();
  Vector white(n);
  for (Index j = 0; j < given.cols(); ++j) {
    white = given.col(j).cwiseProduct(scale);
    set_intercept_row(white);
    std::copy_n(white.data(), n, &out[j * n]);
  }
}

}  // namespace slabwise::kinship
