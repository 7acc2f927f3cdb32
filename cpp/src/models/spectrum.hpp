// The leading eigenpairs of X'X, found from a few of its columns.
#pragma once

#include <memory>

#include "core/types.hpp"
#include "models/gram_cache.hpp"

namespace slabwise {

/// X / sqrt(n) as an orthonormal basis Q sees it, where Q spans some of X's own columns. The basis
/// is turned so that `loadings` has orthogonal columns. Nothing here depends on y.
struct Spectrum {
  /// X'Q / sqrt(n), of p rows. X'X / n exceeds its outer product, so no model built on it can have
  /// a negative variance.
  Matrix loadings;
  /// The squared norms of the loadings over the columns in use, the largest first.
  Vector values;
  Columns pivots;
  /// Q'y is this times X[pivots]'y / sqrt(n).
  Matrix to_basis;
};

enum class Depth : std::uint8_t {
  /// A few dozen columns. The spectrum is empty if the columns are about as correlated as
  /// independent ones would be, or fall into so many groups that no short basis holds them.
  glance,
  full,
};

/// Of the columns `used`. Fits that share their columns and use them all share the answer.
[[nodiscard]] std::shared_ptr<const Spectrum> find_spectrum(GramCache& gram, const Columns& used,
                                                            Depth depth);

}  // namespace slabwise
