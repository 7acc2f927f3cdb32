#pragma once

#include <span>
#include <vector>

#include "core/active_cholesky.hpp"
#include "core/gram_cache.hpp"
#include "core/types.hpp"

namespace slabwise {

/// A ridge regression on k member columns, with what it takes to score any addition, removal or
/// swap in O(p). Adding or removing a member costs O(pk), and a new ridge O(pk^2).
///
/// With C the members' Gram columns and S = (C[members] + ridge I)^-1, adding column j lowers `rss`
/// by score_j^2 / unexplained_j and multiplies the determinant of S^-1 by unexplained_j. A member's
/// entries are those that a copy of it would have.
class RidgeModel {
 public:
  /// `xty` must outlive the model, and belong to a response of squared norm at most n.
  RidgeModel(GramCache& gram, const Vector& xty) : gram_(gram), xty_(xty) {}

  /// Computes everything afresh, which also sheds the rounding that updates have built up.
  void reset(const Columns& members, double ridge);
  void add(Index column, GramCache::Column gram_column);
  /// Later members move up by one.
  void remove(Index position);

  [[nodiscard]] const Columns& members() const { return members_; }
  [[nodiscard]] Index size() const { return std::ssize(members_); }
  [[nodiscard]] const ActiveCholesky& cholesky() const { return cholesky_; }
  /// The members' Gram block.
  [[nodiscard]] Matrix gram_block() const;

  /// S X[members]'y.
  [[nodiscard]] const Vector& coef() const { return coef_; }
  /// The `unexplained` that a member would have if it left.
  [[nodiscard]] double pivot(Index position) const { return cholesky_.pivot(position, scratch_); }
  /// The penalised residual sum of squares.
  [[nodiscard]] double rss() const { return rss_; }
  /// x_j'(y - X coef).
  [[nodiscard]] const Vector& score() const { return score_; }
  /// x_j'x_j + ridge - C_j S C_j'.
  [[nodiscard]] const Vector& unexplained() const { return unexplained_; }
  /// One column of C S: each column's regression coefficient on that member.
  [[nodiscard]] const Vector& loading(Index position) const { return loadings_[position]; }

 private:
  [[nodiscard]] Vector member_entries(const Vector& values) const;
  [[nodiscard]] std::vector<const double*> gram_pointers() const;
  void solve_coef();

  GramCache& gram_;
  const Vector& xty_;
  Columns members_;
  std::vector<GramCache::Column> gram_columns_;
  /// May hold spare vectors past `size()`, so that changes do not allocate.
  std::vector<Vector> loadings_;
  ActiveCholesky cholesky_;
  Vector coef_;
  Vector score_;
  Vector unexplained_;
  double rss_ = 0;
  mutable Vector scratch_;
};

}  // namespace slabwise
