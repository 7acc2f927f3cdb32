#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <vector>

#include "slabwise/selection.hpp"

namespace slabwise {

// Arithmetic runs on Eigen's own storage, never on a Map of other memory: Eigen splits a loop at
// the first aligned address, so the bits of a sum would depend on where the memory happens to lie.
using Index = std::int64_t;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
/// Indices of columns of X.
using Columns = std::vector<Index>;

inline std::vector<double> to_std(const Vector& values) { return {values.begin(), values.end()}; }

inline Table to_table(const Matrix& matrix) {
  const Matrix transposed = matrix.transpose();
  return {.rows = matrix.rows(),
          .columns = matrix.cols(),
          .values = {transposed.data(), transposed.data() + transposed.size()}};
}

inline Matrix to_matrix(const Table& table) {
  Matrix transposed(table.columns, table.rows);
  std::copy_n(table.values.begin(), transposed.size(), transposed.data());
  return transposed.transpose();
}

}  // namespace slabwise
