#pragma once

#include <optional>

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "design/design.hpp"

namespace slabwise {

/// A design without its constant and duplicate columns, on a method's own scale. A method that
/// cannot share an effect among duplicates works on this. A "position" counts the columns left.
class WorkingColumns {
 public:
  /// With `y_sd`, the columns have standard deviation 1 and y has that one. Without it, they keep
  /// the caller's units.
  WorkingColumns(const Design& design, Runtime& runtime, std::optional<double> y_sd);

  /// Leaves out all but the sorted `positions`.
  void keep(const Columns& positions);

  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] Runtime& runtime() const { return runtime_; }
  [[nodiscard]] double n() const { return design_.n(); }
  [[nodiscard]] Index size() const { return std::ssize(columns_); }
  /// The columns that `keep` left out, and the size before it did.
  [[nodiscard]] Index n_screened_out() const { return n_screened_out_; }
  [[nodiscard]] Index n_candidates() const { return size() + n_screened_out_; }
  /// The design's column at each position.
  [[nodiscard]] const Columns& columns() const { return columns_; }
  /// The working columns and y are the design's times these.
  [[nodiscard]] const Vector& x_scale() const { return x_scale_; }
  [[nodiscard]] double y_scale() const { return y_scale_; }
  /// Whether a method should take its n x n form rather than its p x p one.
  [[nodiscard]] bool is_wide() const;

  [[nodiscard]] double yty() const { return y_scale_ * y_scale_ * n(); }
  [[nodiscard]] Vector xty() const;
  /// X'X. Refused if too large, with `remedy` in the message.
  [[nodiscard]] Matrix gram(const char* remedy) const;

  // These need rows.
  [[nodiscard]] const Rows& rows() const { return design_.rows("this setting"); }
  [[nodiscard]] Vector y() const { return y_scale_ * rows().y(); }
  [[nodiscard]] Vector column(Index position) const;
  /// The columns at `count` positions from `first` on.
  [[nodiscard]] Matrix gather(Index first, Index count) const;
  /// X X'. Refused if too large, with `remedy` in the message.
  [[nodiscard]] Matrix outer(const char* remedy) const;
  /// X' times each column of `vectors`, in one pass over X.
  [[nodiscard]] Matrix transposed_times(const Matrix& vectors) const;
  /// The diagonal of X' form X.
  [[nodiscard]] Vector quadratic_forms(const Matrix& form) const;

  /// Spreads values over all the design's columns.
  [[nodiscard]] Vector spread(const Vector& values) const;
  /// The same for coefficients, which also go to the caller's units.
  [[nodiscard]] Vector in_callers_units(const Vector& coef) const;
  /// The design's columns at the positions where `selected` is positive.
  [[nodiscard]] Columns columns_where(const Vector& selected) const;
  /// `selected` holds 1 or 0.
  [[nodiscard]] Selection selection(const Vector& selected, const Vector& scores,
                                    const Vector& coef) const;

 private:
  const Design& design_;
  Runtime& runtime_;
  Columns columns_;
  Columns duplicates_;
  Vector x_scale_;
  double y_scale_;
  Index n_screened_out_ = 0;
};

}  // namespace slabwise
