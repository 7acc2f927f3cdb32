#include <algorithm>
#include <cmath>

#include "core/require.hpp"
#include "core/runtime.hpp"
#include "genetics/reml.hpp"
#include "slabwise/internal/relatedness.hpp"

namespace slabwise::internal {

// A Householder reflection H, along v = 1 / sqrt(n) + e1, swaps the constant vector with the first
// sample. The rest of H K H is then the centred kinship.
Reduction reduce(std::span<const double> kinship, const Reducer& reducer) {
  const Index n = std::llround(std::sqrt(static_cast<double>(kinship.size())));
  require(n > 1 && n * n == std::ssize(kinship), "the kinship matrix must be square, but has ",
          kinship.size(), " values");
  const Eigen::Map<const Matrix> matrix(kinship.data(), n, n);
  const double root = std::sqrt(static_cast<double>(n));
  const double step = 1 / (root + 1);
  Vector image = matrix.col(0);
  double trace = 0;
  for (Index j = 0; j < n; ++j) {
    image += matrix.col(j) * (1 / root);
    trace += matrix(j, j);
  }
  require(image.allFinite(), "the kinship matrix has a value that is not finite");
  const Index size = n - 1;
  const double along = (image.sum() / root) + image[0];
  const Vector shifts = step * (image.tail(size).array() - (step * along / 2));
  const double centred_trace = trace - matrix(0, 0) - (2 * shifts.sum());
  require(centred_trace > kinship::negligible_share * trace,
          "no common variant of the other chromosomes varies in these samples");

  Reduction reduction{.diagonal = std::vector<float>(size),
                      .beside = std::vector<float>(size),
                      .vectors = std::vector<float>(n * size)};
  const double scale = static_cast<double>(size) / centred_trace;
  // LAPACK's rounding may depend on the alignment, which is fixed in Eigen's storage.
  Eigen::MatrixXf rest(size, size);
  for (Index j = 0; j < size; ++j) {
    rest.col(j) =
        (scale * ((matrix.col(j + 1).tail(size) - shifts).array() - shifts[j])).cast<float>();
  }
  reducer(std::span(rest.data(), rest.size()), reduction.diagonal,
          std::span(reduction.beside).subspan(1));
  Eigen::Map<Eigen::MatrixXf> vectors(reduction.vectors.data(), n, size);
  for (Index j = 0; j < size; ++j) {
    const double part = rest.col(j).cast<double>().sum() / root;
    vectors(0, j) = static_cast<float>(-part);
    vectors.col(j).tail(size) = rest.col(j).array() - static_cast<float>(step * part);
  }
  return reduction;
}

std::vector<float> rotate(const Reduction& reduction, std::span<const double> columns,
                          const Control& control) {
  constexpr Index most_at_once = 1024;
  Runtime runtime(control);
  const Index size = std::ssize(reduction.diagonal);
  const Index n = size + 1;
  require(std::ssize(reduction.vectors) == n * size && std::ssize(columns) % n == 0, "there are ",
          columns.size(), " values, and the kinship has ", n, " samples");
  const Eigen::Map<const Eigen::MatrixXf> vectors(reduction.vectors.data(), n, size);
  const Eigen::Map<const Matrix> given(columns.data(), n, std::ssize(columns) / n);
  std::vector<float> rotated(size * given.cols());
  runtime.parallel_ranges(given.cols(), most_at_once, [&](Index first, Index count) {
    Eigen::MatrixXf centred(n, count);
    for (Index j = 0; j < count; ++j) {
      const Vector column = given.col(first + j);
      centred.col(j) = (column.array() - column.mean()).cast<float>();
    }
    const Eigen::MatrixXf part = vectors.transpose() * centred;
    std::copy_n(part.data(), part.size(), &rotated[first * size]);
  });
  return rotated;
}

}  // namespace slabwise::internal
