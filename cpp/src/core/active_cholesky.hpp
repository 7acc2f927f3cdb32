#pragma once

#include "core/types.hpp"
#include "slabwise/error.hpp"

namespace slabwise {

/// Of a column's squared norm. What other columns leave of it is never taken to be less, however
/// small the ridge, as rounding would then decide.
constexpr double least_pivot_share = 1e-9;

/// The Cholesky factor L L' of G + ridge I for a set of columns that grows and shrinks. Each change
/// costs O(k^2). Vectors passed in may be longer than the set; the rest is ignored.
class ActiveCholesky {
 public:
  /// Empties the set. `ridge` must be positive.
  void reset(double ridge);

  /// Factorises a whole Gram block.
  void reset(const Matrix& gram, double ridge);

  /// Appends a column, given its products with the members and with itself.
  void add(const Eigen::Ref<const Vector>& cross, double diagonal);

  void remove(Index position);

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] double ridge() const { return ridge_; }
  /// An entry of L's.
  [[nodiscard]] double diagonal(Index position) const { return upper_(position, position); }

  /// v = L^-1 v.
  void solve_lower(Vector& v) const { solve_lower(v.data(), 0); }
  /// v = L'^-1 v.
  void solve_upper(Vector& v) const { solve_upper(v.data(), size_); }
  /// v = (G + ridge I)^-1 v.
  void solve(Vector& v) const;

  // These lengthen the vector that they write to, if it is shorter than the set.
  /// The reciprocal of a diagonal entry of (G + ridge I)^-1.
  [[nodiscard]] double pivot(Index position, Vector& scratch) const;
  /// One column of (G + ridge I)^-1.
  void inverse_column(Index position, Vector& column) const;
  /// One column of L'^-1: the combination of the members up to `position` that is orthonormal to
  /// those before it.
  void orthonormal_column(Index position, Vector& column) const;

 private:
  /// The entries before `first` must be zero.
  void solve_lower(double* v, Index first) const;
  /// The entries from `end` on must be zero.
  void solve_upper(double* v, Index end) const;
  void set_unit(Index position, Vector& v) const;

  /// L', so that appending a member appends a contiguous column.
  Matrix upper_;
  /// Of its diagonal. A division at each step of a solve would be most of its time.
  Vector reciprocals_;
  Index size_ = 0;
  double ridge_ = 1;
};

class InconsistentProducts : public InvalidInput {
 public:
  using InvalidInput::InvalidInput;
};

/// Of their scale: how negative rounding can make sums of squares, and the least that is told from
/// 0.
constexpr double rounding_allowance = 1e-6;
constexpr double least_rss_share = 1e-14;

/// Rounding cannot make a squared norm clearly negative, but summary statistics that no data set
/// has can. Throws `InconsistentProducts` in that case.
void require_consistent(double squared_norm, double scale);

/// A residual sum of squares that is checked in that way, and kept above rounding error.
[[nodiscard]] double checked_rss(double rss, double yty);

}  // namespace slabwise
