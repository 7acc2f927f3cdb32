#include "heteroscedastic/mean_data.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "core/active_cholesky.hpp"
#include "core/dense.hpp"

namespace slabwise::heteroscedastic {
namespace {

Index columns_a_task(const Matrix& x) { return 1 + (values_a_task / x.rows()); }

Vector residuals_of(Vector y, const Matrix& x, const Vector& beta, Runtime& runtime) {
  runtime.parallel_ranges(x.rows(), rows_a_task(x), [&](Index first, Index count) {
    y.segment(first, count) -= x.middleRows(first, count) * beta;
  });
  return y;
}

class RowTerms final : public MeanTerms {
 public:
  RowTerms(Matrix x, const Vector& y, const Vector& floors, Runtime& runtime)
      : x_(std::move(x)), y_(y), floors_(floors), runtime_(runtime) {}

  [[nodiscard]] NormalEquations equations(const Vector& precisions) const override {
    const Vector weighted = precisions.cwiseProduct(y_);
    Vector xty(x_.cols());
    runtime_.parallel_ranges(x_.cols(), columns_a_task(x_), [&](Index first, Index count) {
      xty.segment(first, count) = x_.middleCols(first, count).transpose() * weighted;
    });
    return {.gram = weighted_gram(x_, precisions, runtime_), .xty = xty};
  }

  [[nodiscard]] Vector squared_errors(const Normal& beta) const override {
    const Vector residuals = residuals_of(y_, x_, beta.mean, runtime_);
    return residuals.array().square() + row_forms(x_, beta.covariance, runtime_).array() +
           floors_.array();
  }

 private:
  Matrix x_;
  const Vector& y_;
  const Vector& floors_;
  Runtime& runtime_;
};

class RowData final : public MeanData {
 public:
  RowData(const Rows& rows, Vector floors, Runtime& runtime)
      : rows_(rows),
        floors_(std::move(floors)),
        runtime_(runtime),
        n_(static_cast<double>(rows.y().size())),
        store_(rows, std::sqrt(n_) * rows.basis()) {}

  [[nodiscard]] Index n_fixed() const override { return rows_.basis().cols(); }

  [[nodiscard]] VarianceTerms variance_intercept() const override {
    return {.z = Matrix::Ones(rows_.y().size(), 1), .n = n_};
  }

  [[nodiscard]] std::unique_ptr<MeanTerms> terms(const Columns& columns,
                                                 const Vector& /*promise*/) override {
    return std::make_unique<RowTerms>(store_.gather(columns, runtime_), rows_.y(), floors_,
                                      runtime_);
  }

  [[nodiscard]] Moments moments(const Columns& columns, const Fit& fit) override {
    const Vector residuals =
        residuals_of(rows_.y(), store_.gather(columns, runtime_), fit.beta.mean, runtime_);
    return rows_.moments(residuals.cwiseProduct(fit.precisions), fit.precisions, runtime_);
  }

 private:
  const Rows& rows_;
  Vector floors_;
  Runtime& runtime_;
  double n_;
  ColumnStore store_;
};

class PooledTerms final : public MeanTerms {
 public:
  PooledTerms(NormalEquations products, double n) : products_(std::move(products)), n_(n) {}

  [[nodiscard]] NormalEquations equations(const Vector& precisions) const override {
    return {.gram = precisions[0] * products_.gram, .xty = precisions[0] * products_.xty};
  }

  [[nodiscard]] Vector squared_errors(const Normal& beta) const override {
    const double rss = n_ + beta.mean.dot(products_.gram * beta.mean - 2 * products_.xty);
    const double spread = products_.gram.cwiseProduct(beta.covariance).sum();
    return Vector::Constant(
        1, checked_rss(rss, n_) + std::max(spread, 0.0) + (n_ * least_squared_error));
  }

 private:
  NormalEquations products_;
  double n_;
};

class PooledData final : public MeanData {
 public:
  explicit PooledData(GramCache& gram) : gram_(gram), design_(gram.design()) {}

  [[nodiscard]] Index n_fixed() const override { return 1; }

  [[nodiscard]] VarianceTerms variance_intercept() const override {
    return {.z = Matrix::Ones(1, 1), .n = design_.n()};
  }

  [[nodiscard]] std::unique_ptr<MeanTerms> terms(const Columns& columns,
                                                 const Vector& promise) override {
    const Index size = std::ssize(columns);
    if (promise.size() > 0) {
      const Eigen::VectorXf rough = promise.cast<float>();
      std::ignore = gram_.get(columns.back(), {rough.data(), rough.data() + rough.size()});
    }
    NormalEquations products{.gram = Matrix::Zero(1 + size, 1 + size),
                             .xty = Vector::Zero(1 + size)};
    products.gram(0, 0) = design_.n();
    products.gram.bottomRightCorner(size, size) = gram_.block(columns);
    for (Index i = 0; i < size; ++i) {
      products.xty[1 + i] = design_.xty()[columns[i]];
    }
    return std::make_unique<PooledTerms>(std::move(products), design_.n());
  }

  [[nodiscard]] Moments moments(const Columns& columns, const Fit& fit) override {
    held_ = gram_.get(columns);
    Vector products = design_.xty();
    for (Index i = 0; i < std::ssize(columns); ++i) {
      products -= fit.beta.mean[1 + i] * *held_[i];
    }
    return {.products = fit.precisions[0] * products,
            .squares = Vector::Constant(products.size(), fit.precisions[0] * design_.n())};
  }

 private:
  GramCache& gram_;
  const Design& design_;
  /// So that the cache keeps the current model's columns.
  std::vector<GramCache::Column> held_;
};

}  // namespace

std::unique_ptr<MeanData> MeanData::by_rows(Workspace& work, Vector floors) {
  return std::make_unique<RowData>(work.design->rows("any variance_model but 'constant'"),
                                   std::move(floors), work.runtime);
}

std::unique_ptr<MeanData> MeanData::pooled(Workspace& work) {
  return std::make_unique<PooledData>(work.gram);
}

Matrix ColumnStore::gather(const Columns& columns, Runtime& runtime) {
  Matrix values(fixed_.rows(), fixed_.cols() + std::ssize(columns));
  values.leftCols(fixed_.cols()) = fixed_;
  for (const Index j : columns) {
    if (Vector& column = stored_[j]; column.size() == 0) {
      runtime.poll();
      column = rows_.column(j);
    }
  }
  runtime.parallel_ranges(std::ssize(columns), columns_a_task(values),
                          [&](Index first, Index count) {
                            for (Index i = first; i < first + count; ++i) {
                              values.col(fixed_.cols() + i) = stored_.at(columns[i]);
                            }
                          });
  return values;
}

}  // namespace slabwise::heteroscedastic
