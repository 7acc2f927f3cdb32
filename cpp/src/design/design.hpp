#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "design/gram_store.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"
#include "slabwise/selection.hpp"

namespace slabwise {

/// What was done to the data to standardise them, and so how to undo it.
///
/// Raw column j, weighted, is origin_j + basis * loadings_j + scale_j * (standardised column j),
/// where the basis is orthonormal and spans the intercept (its first vector) and the covariates.
struct Scaling {
  /// Rows with a positive weight.
  Index n_rows = 0;
  Vector x_origin;
  /// p x basis.
  Matrix x_loadings;
  /// 0 marks a constant column.
  Vector x_scale;
  double y_origin = 0;
  Vector y_loadings;
  double y_scale = 1;
  Vector covariate_means;
  /// Maps centred covariates to the basis vectors after the first.
  Matrix whitening;
  Columns redundant_covariates;
};

/// For each column x: x'v, and the sum of x_i^2 w_i.
struct Moments {
  Vector products;
  Vector squares;
};

class Design;

/// The parts of a design that only data with rows have. Vectors run over the rows in use.
class Rows {
 public:
  virtual ~Rows() = default;

  [[nodiscard]] virtual const Vector& y() const = 0;
  /// The orthonormal basis of the intercept and covariates.
  [[nodiscard]] virtual const Matrix& basis() const = 0;
  [[nodiscard]] virtual Vector column(Index column) const = 0;
  /// X[columns] b.
  [[nodiscard]] virtual Vector times(std::span<const Index> columns, const Vector& b) const = 0;
  /// X'v for each vector, in one pass over X.
  [[nodiscard]] virtual std::vector<Vector> transposed_times(std::vector<Vector> vectors,
                                                             Runtime& runtime) const = 0;
  /// In one pass over X. `w` must be positive.
  [[nodiscard]] virtual Moments moments(const Vector& v, const Vector& w,
                                        Runtime& runtime) const = 0;
  /// For each column, a number that no entry passes in size.
  [[nodiscard]] virtual Vector reach(Runtime& runtime) const = 0;
  /// A design of a few of the columns, which are sorted. Its passes over X are that much shorter.
  /// It must not outlive this one.
  [[nodiscard]] virtual std::unique_ptr<Design> subset(const Columns& columns,
                                                       Runtime& runtime) const = 0;
  /// Spreads values over the caller's rows, with 0 where the weight is 0.
  [[nodiscard]] virtual Vector to_all_rows(const Vector& values) const = 0;
  /// As `transposed_times`, but where that is quicker, for vectors rounded to about two digits.
  [[nodiscard]] virtual std::vector<Vector> rough_transposed_times(std::vector<Vector> vectors,
                                                                   Runtime& runtime) const = 0;
};

/// The only way a method reaches the data. Through it, the columns and y are weighted, free of the
/// intercept and covariates, and scaled to the squared norm `n()`; a constant column is all zeros.
/// The caller's X is neither copied nor changed.
class Design {
 public:
  /// Checks the data, and throws `InvalidInput` at the first fault. `matrix` names X there.
  static std::unique_ptr<Design> create(const Problem& problem, Runtime& runtime,
                                        InvalidInput::Matrix matrix = InvalidInput::Matrix::x);

  virtual ~Design() = default;

  [[nodiscard]] Index n_rows() const { return scaling_.n_rows; }
  [[nodiscard]] Index covariate_rank() const { return scaling_.whitening.cols(); }
  /// The rows in use less the rank of the covariates: the size of an equivalent centred problem.
  [[nodiscard]] double n() const { return static_cast<double>(scaling_.n_rows - covariate_rank()); }
  [[nodiscard]] Index n_columns() const { return xty_.size(); }
  [[nodiscard]] bool varies(Index column) const { return scaling_.x_scale[column] > 0; }
  [[nodiscard]] Index n_varying() const { return (scaling_.x_scale.array() > 0).count(); }
  [[nodiscard]] double squared_norm(Index column) const {
    if (squared_norms_.size() > 0) {
      return squared_norms_[column];
    }
    return varies(column) ? n() : 0;
  }
  [[nodiscard]] Vector squared_norms() const {
    return Vector::NullaryExpr(n_columns(), [this](Index j) { return squared_norm(j); });
  }
  [[nodiscard]] const Vector& xty() const { return xty_; }
  [[nodiscard]] double yty() const { return yty_.value_or(n()); }

  /// Columns of X'X. Methods get them through `GramCache`.
  [[nodiscard]] virtual std::vector<Vector> gram_columns(std::span<const Index> columns,
                                                         Runtime& runtime) const = 0;
  /// The submatrix of X'X for `columns`, for a caller that has no use for whole Gram columns.
  [[nodiscard]] virtual Matrix block(std::span<const Index> columns, Runtime& runtime) const = 0;
  /// Each column's products with two arbitrary vectors of norm about 1.
  [[nodiscard]] virtual std::vector<Vector> fingerprints(Runtime& runtime) const = 0;
  /// How many Gram columns are worth computing together.
  [[nodiscard]] virtual Index gram_batch() const = 0;
  [[nodiscard]] virtual Index stored_bytes() const = 0;
  [[nodiscard]] GramStore& gram_store() const { return *gram_store_; }

  [[nodiscard]] virtual bool has_rows() const = 0;
  /// Throws, naming `purpose`, if the data are summary statistics.
  [[nodiscard]] virtual const Rows& rows(std::string_view purpose) const = 0;

  /// The standard deviation of y, after the covariates.
  [[nodiscard]] double y_scale() const { return scaling_.y_scale; }
  /// Turns a standardised coefficient into the caller's units.
  [[nodiscard]] double unit(Index column) const {
    return varies(column) ? scaling_.y_scale / scaling_.x_scale[column] : 0;
  }

  /// A result in the caller's units that selects the scores above one half. `basis_coef` is given
  /// by a method that fits the intercept and covariates other than by least squares.
  [[nodiscard]] Selection selection(const Vector& scores, const Vector& coef,
                                    const Vector& basis_coef = {}) const;
  /// The intercept and the covariates' coefficients in the regression of y on them alone.
  [[nodiscard]] Vector fixed_coef_of_y() const;
  /// The same for each of `columns`, as rows.
  [[nodiscard]] Matrix fixed_coef(const Columns& columns) const;
  [[nodiscard]] Adjustment adjustment(const Columns& columns) const;

 protected:
  Scaling scaling_;
  Vector xty_;
  /// Set only where standardised data were reweighted. The exact sampler alone meets such designs.
  Vector squared_norms_;
  std::optional<double> yty_;
  std::shared_ptr<GramStore> gram_store_;

 private:
  [[nodiscard]] Vector fixed_coef(double origin, const Vector& loadings) const;
};

}  // namespace slabwise
