#pragma once

#include <vector>

#include "models/working_columns.hpp"
#include "slabwise/rescaled.hpp"

namespace slabwise::rescaled {

/// What the chains start from, on the design's scale.
struct Start {
  Vector coef;
  /// Sigma-hat.
  double noise_sd = 1;
  /// If not, sigma^2 stays at 1.
  bool sample_noise = false;
};

/// Model (6), divided through by sqrt(n): y = Z beta + N(0, sigma^2 I), where Z has columns of unit
/// norm and y is in units of sigma-hat. Chains share it, and only read it.
///
/// Each column is signed to have a positive product with y, so that the draws, and not only their
/// distribution, are the same however the caller signed it.
struct Model {
  Model(const WorkingColumns& working, const Matrix& xtx, const Options& options,
        const Start& from);

  [[nodiscard]] Index size() const { return signs.size(); }

  /// Adjacent columns of Z if `by_rows`, and else of Z'Z. They may be put in `scratch`.
  [[nodiscard]] Matrix::ConstColsBlockXpr panel(Index first, Index count, Matrix& scratch) const;

  const WorkingColumns& data;
  double n;
  Sampler sampler;
  Vector signs;
  Vector zty;
  double yty;
  bool sample_noise;
  Vector first_beta;
  /// With rows, `columns` is Z and `start` is y. Otherwise they are Z'Z and Z'y. Either way a chain
  /// keeps `start` less `columns` times beta.
  bool by_rows;
  /// Empty where Z would be much larger than the data, which are then read at each sweep.
  Matrix columns;
  Vector start;
  /// For the blocked and the full sampler: the diagonal blocks of Z'Z.
  std::vector<Matrix> blocks;

 private:
  [[nodiscard]] Matrix gather(Index first, Index count) const;
};

}  // namespace slabwise::rescaled
