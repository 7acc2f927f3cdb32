#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/active_cholesky.hpp"
#include "core/kernels.hpp"
#include "core/types.hpp"
#include "models/gram_cache.hpp"

namespace slabwise {

/// A ridge regression on k member columns, with what it takes to score any addition, removal or
/// swap in O(p). Adding a member or finding its loading costs O(pk), and a new ridge O(pk^2).
///
/// A member may have an extra ridge of its own.
/// With C the members' Gram columns and S = (C[members] + ridges)^-1, adding column j lowers `rss`
/// by score_j^2 / unexplained_j and multiplies the determinant of S^-1 by unexplained_j. A member's
/// entries are those that a copy of it would have.
class RidgeModel {
 public:
  /// `xty` must outlive the model, and belong to a response whose squared norm is at most that of
  /// y.
  RidgeModel(GramCache& gram, const Vector& xty) : gram_(&gram), xty_(&xty) {}

  /// These compute everything afresh, which also sheds the rounding that updates have built up.
  void reset(const Columns& members, double ridge);
  void reset(double ridge);
  /// Moves to another design of the same columns, and to its y.
  void reset(GramCache& gram, Columns members, std::vector<double> extras, double ridge);
  void add(Index column, GramCache::Column gram_column, double extra = 0);
  /// Later members move up by one.
  void remove(Index position);

  [[nodiscard]] const Columns& members() const { return members_; }
  [[nodiscard]] const std::vector<double>& extras() const { return extras_; }
  [[nodiscard]] GramCache& gram() const { return *gram_; }
  [[nodiscard]] Index size() const { return std::ssize(members_); }
  /// `size()` for a column that is no member.
  [[nodiscard]] Index position_of(Index column) const;
  [[nodiscard]] double ridge() const { return cholesky_.ridge(); }
  [[nodiscard]] const ActiveCholesky& cholesky() const { return cholesky_; }
  /// The members' Gram block.
  [[nodiscard]] Matrix gram_block() const;

  /// An entry of S X[members]'y.
  [[nodiscard]] double coef(Index position) const { return coef_[position]; }
  /// The `unexplained` that a member would have if it left, plus its extra ridge.
  [[nodiscard]] double pivot(Index position) const { return 1 / inverse_diagonal_[position]; }
  /// The penalised residual sum of squares.
  [[nodiscard]] double rss() const { return rss_; }
  /// x_j'(y - X coef).
  [[nodiscard]] const Vector& score() const { return score_; }
  /// x_j'x_j + ridge - C_j S C_j'.
  [[nodiscard]] const Vector& unexplained() const { return unexplained_; }

  /// The column of C S for the member `columns[0]`: each column's regression coefficient on it.
  /// Several cost little more than one, so those of the next members among `columns` come with it,
  /// and are kept up to date until they are released.
  [[nodiscard]] const Vector& loading(std::span<const Index> columns);
  void release_loading(Index column);

 private:
  struct Loading {
    static constexpr Index unused = -1;

    Index column = unused;
    Vector values;
    /// The column of S, while `values` is computed.
    Vector inverse;
  };

  void set_members(Columns members, std::vector<double> extras);
  void reserve_members();
  void extend_cholesky();
  /// Sets a range of `score_` and `unexplained_` from `combinations_`.
  void project(Index begin, Index end);
  /// Adds `factor` times a member's entry of `scratch_` times `change` to that member's loading.
  void update_loadings(const Vector& change, double factor, Index first, Index count);

  GramCache* gram_;
  const Vector* xty_;
  /// Empty until the first reset on a design.
  Vector squared_norms_;
  Columns members_;
  std::vector<double> extras_;
  std::vector<GramCache::Column> gram_columns_;
  std::vector<const double*> gram_pointers_;
  ActiveCholesky cholesky_;
  double rss_ = 0;

  // These run past `size()`, so that changes do not allocate.
  Vector coef_;
  Vector inverse_diagonal_;
  Vector scratch_;
  /// In a reset: the members' orthonormal combinations, and then their coefficients.
  std::vector<Vector> combinations_;

  Vector score_;
  Vector unexplained_;
  /// The last is never in use.
  std::array<Loading, kernels::tile_vectors + 1> loadings_;
};

}  // namespace slabwise
