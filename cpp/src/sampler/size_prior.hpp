#pragma once

#include <vector>

#include "design/design.hpp"
#include "slabwise/posterior.hpp"

namespace slabwise::sampler {

using posterior::Options;

/// The prior over which units are in the model. Their inclusion rate is Beta(1, `shape`).
class SizePrior {
 public:
  /// Checks the options. `n_unseen` units were screened out beforehand, and count as if they were
  /// there.
  SizePrior(const Design& design, const Options& options, double n_unseen = 0);

  /// The units that vary and have a positive prior weight.
  [[nodiscard]] const Columns& candidates() const { return candidates_; }
  /// With mean 1 over the candidates, and 0 elsewhere.
  [[nodiscard]] const Vector& weights() const { return weights_; }
  [[nodiscard]] Index max_size() const { return max_size_; }
  [[nodiscard]] double shape() const { return shape_; }

  /// The prior odds of adding a unit of weight 1 to a model of `size` units.
  [[nodiscard]] double addition_odds(Index size) const;
  /// Relative to the empty model.
  [[nodiscard]] double log_prior(const Columns& model) const;
  /// Of all other models together, relative to the empty one.
  [[nodiscard]] double log_prior_of_any(Runtime& runtime) const;
  /// The first of `units` that the prior allows together, up to `most` of them.
  [[nodiscard]] Columns allowed(const Columns& units, Index most) const;

 private:
  void set_weights(const Design& design, const std::vector<double>& given);

  Columns candidates_;
  Vector weights_;
  bool weighted_;
  Index max_size_ = 0;
  double shape_ = 1;
  std::vector<double> log_size_prior_;
};

}  // namespace slabwise::sampler
