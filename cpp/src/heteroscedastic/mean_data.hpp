#pragma once

#include <memory>
#include <unordered_map>
#include <utility>

#include "heteroscedastic/ascent.hpp"
#include "models/workspace.hpp"

namespace slabwise::heteroscedastic {

/// How the mean model reads the data: row by row, or through cross-products.
class MeanData {
 public:
  /// The fixed columns are the intercept and the whitened covariates. `floors` is added to the
  /// rows' squared errors.
  static std::unique_ptr<MeanData> by_rows(Workspace& work, Vector floors);
  /// For a constant variance. All rows are pooled into one, the covariates are integrated out, and
  /// the only fixed column is the intercept.
  static std::unique_ptr<MeanData> pooled(Workspace& work);

  virtual ~MeanData() = default;

  [[nodiscard]] virtual Index n_fixed() const = 0;
  /// The terms of a constant variance.
  [[nodiscard]] virtual VarianceTerms variance_intercept() const = 0;
  /// `promise` says which columns may be asked for next. It may be empty.
  [[nodiscard]] virtual std::unique_ptr<MeanTerms> terms(const Columns& columns,
                                                         const Vector& promise) = 0;
  /// X'D(y - X beta) and the diagonal of X'DX, for all columns.
  [[nodiscard]] virtual Moments moments(const Columns& columns, const Fit& fit) = 0;
};

/// Keeps the columns that were ever asked for: reading one from a row-major X is slow.
class ColumnStore {
 public:
  ColumnStore(const Rows& rows, Matrix fixed) : rows_(rows), fixed_(std::move(fixed)) {}

  /// The fixed columns, then `columns`.
  [[nodiscard]] Matrix gather(const Columns& columns, Runtime& runtime);

 private:
  const Rows& rows_;
  Matrix fixed_;
  std::unordered_map<Index, Vector> stored_;
};

}  // namespace slabwise::heteroscedastic
