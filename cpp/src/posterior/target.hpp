// The prior over models and over g.
#pragma once

#include <array>

#include "core/types.hpp"
#include "models/gram_cache.hpp"
#include "slabwise/posterior.hpp"

namespace slabwise::posterior {

/// The number of equally likely values of g, the slab's variance over the noise's.
constexpr int n_slabs = 9;

class Target {
 public:
  /// Checks the options.
  Target(GramCache& gram, const Options& options);

  [[nodiscard]] GramCache& gram() const { return gram_; }
  [[nodiscard]] const Design& design() const { return gram_.design(); }
  [[nodiscard]] Runtime& runtime() const { return gram_.runtime(); }
  [[nodiscard]] const Options& options() const { return options_; }

  /// The columns that vary and have a positive prior weight.
  [[nodiscard]] const Columns& candidates() const { return candidates_; }
  /// With mean 1 over the candidates, and 0 elsewhere.
  [[nodiscard]] const Vector& weights() const { return weights_; }
  [[nodiscard]] Index max_size() const { return max_size_; }
  /// 1 / g.
  [[nodiscard]] double ridge(Index slab) const { return ridges_[slab]; }
  [[nodiscard]] double degrees_of_freedom() const { return design().n() - 1; }

  /// The prior odds of adding a column of weight 1 to a model of `size` columns.
  [[nodiscard]] double addition_odds(Index size) const;
  /// Relative to the empty model.
  [[nodiscard]] double log_prior(const Columns& model) const;
  /// Of all other models together, relative to the empty one.
  [[nodiscard]] double log_prior_of_any() const;

 private:
  void set_weights();

  GramCache& gram_;
  const Options& options_;
  Columns candidates_;
  Vector weights_;
  Index max_size_ = 0;
  /// The inclusion rate is Beta(1, b).
  double b_ = 1;
  std::array<double, n_slabs> ridges_{};
  std::vector<double> log_size_prior_;
};

}  // namespace slabwise::posterior
