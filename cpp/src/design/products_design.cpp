#include "design/products_design.hpp"

#include <cmath>

#include "core/require.hpp"

namespace slabwise {

void ProductsDesign::set_centred(Index n, Index p) {
  scaling_.n_rows = n;
  scaling_.x_origin.setZero(p);
  scaling_.x_loadings.setZero(p, 1);
  scaling_.x_scale.setZero(p);
  scaling_.y_loadings.setZero(1);
  gram_store_ = std::make_shared<GramStore>(p);
}

std::vector<Vector> ProductsDesign::gram_columns(std::span<const Index> columns,
                                                 Runtime& /*runtime*/) const {
  std::vector<Vector> gram;
  gram.reserve(columns.size());
  for (const Index j : columns) {
    gram.emplace_back(gram_column(j))[j] = squared_norm(j);
  }
  return gram;
}

Matrix ProductsDesign::block(std::span<const Index> columns, Runtime& runtime) const {
  Matrix gram(std::ssize(columns), std::ssize(columns));
  for (Index b = 0; b < gram.cols(); ++b) {
    runtime.poll();
    gram.col(b) = gram_columns(columns.subspan(b, 1), runtime).front()(columns);
  }
  return gram;
}

// Comparing two columns in full is a single look-up here, so y's direction is arbitrary enough.
std::vector<Vector> ProductsDesign::fingerprints(Runtime& /*runtime*/) const {
  return {2, xty_ / std::sqrt(n())};
}

const Rows& ProductsDesign::rows(std::string_view purpose) const {
  throw InvalidInput(
      join(purpose, " needs the rows of X and y; summary statistics are not enough"));
}

}  // namespace slabwise
