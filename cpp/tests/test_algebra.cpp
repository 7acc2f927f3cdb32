#include <cmath>
#include <numeric>

#include "core/dense.hpp"
#include "core/random.hpp"
#include "harness.hpp"
#include "models/ridge_model.hpp"
#include "models/workspace.hpp"

namespace slabwise::testing {
namespace {

Matrix normal_matrix(Index rows, Index columns) {
  Random random(5, columns);
  return Matrix::NullaryExpr(rows, columns, [&] { return random.normal(); });
}

bool close(const Matrix& a, const Matrix& b) { return (a - b).norm() <= 1e-9 * (1 + b.norm()); }

/// Sizes that are multiples of no tile.
struct Example {
  static constexpr Index n = 531;
  static constexpr Index p = 75;
  Matrix x = normal_matrix(n, p);
  Matrix x_by_rows = x.transpose();
  Vector y = normal_matrix(n, 1);
  Control control;

  [[nodiscard]] Problem problem(bool row_major) const {
    Observations data;
    data.x = row_major ? MatrixView<double>::row_major(x_by_rows.data(), n, p)
                       : MatrixView<double>::column_major(x.data(), n, p);
    data.y = {y.data(), n};
    return data;
  }

  [[nodiscard]] Matrix gram() const {
    Matrix z = x.rowwise() - x.colwise().mean();
    z.colwise().normalize();
    return n * z.transpose().lazyProduct(z);
  }
};

const Test same_bits("a Gram column is right, with the same bits from any batch", [] {
  const Example example;
  const Matrix expected = example.gram();
  for (const bool row_major : {false, true}) {
    Workspace workspace(example.problem(row_major), example.control);
    const Vector alone = workspace.design->gram_columns(Columns{9}, workspace.runtime)[0];
    expect(close(alone, expected.col(9)));
    for (Index size = 2; size <= 10; ++size) {
      Columns batch(size);
      std::iota(batch.begin(), batch.end(), 10 - size);
      expect(workspace.design->gram_columns(batch, workspace.runtime).back() == alone);
    }
  }
});

const Test eviction("the cache drops old columns, but not those in use", [] {
  const Example example;
  Workspace workspace(example.problem(true), example.control);
  GramCache cache(*workspace.design, workspace.runtime, 8);
  const GramCache::Column held = cache.get(0, {});
  const Vector dropped = *cache.get(1, {});
  for (Index j = 2; j < 40; ++j) {
    expect(cache.get(j, {}) != nullptr);
  }
  expect(cache.find(0) == held && cache.find(1) == nullptr);
  expect(*cache.get(1, {}) == dropped);
});

const Test speculation("a miss brings the most promising columns with it", [] {
  const Example example;
  Workspace workspace(example.problem(true), example.control);
  std::vector<float> promise(Example::p);
  std::iota(promise.begin(), promise.end(), 0.0F);
  expect(workspace.gram.get(3, promise) != nullptr);
  expect(workspace.gram.find(Example::p - 1) != nullptr && workspace.gram.find(4) == nullptr);
});

const Test updates("a model kept by updates equals one computed afresh", [] {
  const Example example;
  const Matrix gram = example.gram();
  Workspace workspace(example.problem(false), example.control);
  const Vector& xty = workspace.design->xty();
  constexpr double ridge = 0.3;
  RidgeModel model(workspace.gram, xty);
  model.reset({4, 2}, ridge);
  Random random(3, 0);
  for (int step = 0; step < 500; ++step) {
    const Index column = random.below(Example::p);
    const auto place = std::ranges::find(model.members(), column);
    if (step % 7 == 0 && model.size() > 0) {
      static_cast<void>(model.loading(model.members()));
    }
    if (place == model.members().end()) {
      model.add(column, workspace.gram.get(column, {}));
    } else {
      model.remove(place - model.members().begin());
    }
  }
  const Columns& members = model.members();
  Matrix inverse = gram(members, members);
  inverse.diagonal().array() += ridge;
  invert_positive_definite(inverse, workspace.runtime);
  const Vector coef = inverse * Vector(xty(members));
  expect(std::abs(model.rss() - (workspace.design->n() - coef.dot(xty(members)))) < 1e-9);
  for (Index i = 0; i < model.size(); ++i) {
    expect(std::abs(model.coef(i) - coef[i]) < 1e-10);
    expect(std::abs((model.pivot(i) * inverse(i, i)) - 1) < 1e-10);
  }
  for (Index j = 0; j < Example::p; ++j) {
    if (std::ranges::find(members, j) == members.end()) {
      const Vector cross = gram.col(j)(members);
      const Vector loadings = inverse * cross;
      expect(std::abs(model.score()[j] - (xty[j] - cross.dot(coef))) < 1e-8);
      expect(std::abs(model.unexplained()[j] - (gram(j, j) + ridge - cross.dot(loadings))) < 1e-8);
      expect(std::abs(model.loading({&members[1], 1})[j] - loadings[1]) < 1e-10);
    }
  }
});

const Test inverses("small and large inverses are right", [] {
  const Control control;
  Runtime runtime(control);
  for (const Index size : {1, 7, 64, 65, 150}) {
    const Matrix root = normal_matrix(size + 9, size);
    const Matrix gram = root.transpose().lazyProduct(root);
    const Matrix matrix = gram + Matrix::Identity(size, size);
    Matrix inverse = matrix;
    const double log_determinant = invert_positive_definite(inverse, runtime);
    expect(close(inverse.lazyProduct(matrix), Matrix::Identity(size, size)));
    ActiveCholesky cholesky;
    cholesky.reset(gram, 1);
    double by_pivots = 0;
    Vector column;
    for (Index i = 0; i < size; ++i) {
      cholesky.orthonormal_column(i, column);
      by_pivots -= 2 * std::log(column[i]);
    }
    expect(std::abs(log_determinant - by_pivots) < 1e-9);
  }
});

}  // namespace
}  // namespace slabwise::testing
