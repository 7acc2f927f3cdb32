// A model's marginal likelihood, with its coefficients and their slabs integrated out.
#pragma once

#include <memory>
#include <utility>

#include "core/random.hpp"
#include "core/runtime.hpp"
#include "families/likelihood.hpp"
#include "families/memo.hpp"
#include "families/slabs.hpp"

namespace slabwise::families {

/// The precision of the intercept and of each covariate's effect. At a standard deviation of 10 on
/// the log scale it leaves them free, but a covariate that separates the classes stays finite.
constexpr double fixed_ridge = 0.01;

/// One model's posterior at one rung. Coefficients are in the order of `Terms`.
struct ModelFit {
  [[nodiscard]] Vector draw(Random& random) const;

  /// With the rung's weight.
  double log_marginal = 0;
  Vector mean;
  Vector variances;
  /// Laplace's approximation is `mode` plus the upper triangle `factor` times standard normals.
  Vector mode;
  Matrix factor;
  /// About 12 times the relative error of Laplace's approximation, as in Stirling's formula: the
  /// sum, over the intercept and the members, of one over the number of events behind each.
  double doubt = 0;
  /// Laplace's `log_marginal`, less the log prior and `RowLikelihood::value` at the mode.
  double log_volume = 0;

  /// After `refine`: weighted values, as columns, for the normals of the intercept and the members,
  /// and the running sum of their weights.
  Eigen::MatrixXf points;
  std::vector<double> cumulative;
};

using FitPointer = std::shared_ptr<const ModelFit>;

/// A fit depends on the model, the rung and the anchor alone, so threads can share them.
class Marginals {
 public:
  Marginals(const RowLikelihood& likelihood, Runtime& runtime);

  [[nodiscard]] const RowLikelihood& likelihood() const { return likelihood_; }
  [[nodiscard]] const LogScaleSlabs& slabs() const { return slabs_; }
  void set_slabs(const LogScaleSlabs& slabs);

  /// Every search for a mode starts one Newton step from this model's.
  void anchor(const Columns& model, Index rung);
  [[nodiscard]] const WorkingRows& working_rows() const { return working_rows_; }
  /// The mean of their curvatures.
  [[nodiscard]] double information() const { return mean_curvature(working_rows_); }
  /// The same, were the anchor moved there.
  [[nodiscard]] double information_at(const Columns& model, Index rung) const {
    return mean_curvature(rows_at(model, rung));
  }

  /// By Laplace's approximation. `model` is sorted.
  [[nodiscard]] FitPointer laplace(const Columns& model, Index rung) const;
  /// By importance sampling, where that approximation is in doubt.
  [[nodiscard]] FitPointer refined(const Columns& model, Index rung) const;
  /// `Family::log_weight`, which is slow.
  [[nodiscard]] double log_weight(Index rung) const { return dispersion(rung)->log_weight; }
  /// The most probable rung, if there is one peak.
  [[nodiscard]] Index best_dispersion(const Columns& model, Index start) const;

 private:
  using Key = std::pair<Index, Columns>;
  struct KeyHash {
    std::size_t operator()(const Key& key) const {
      auto hash = static_cast<std::size_t>(key.first);
      for (const Index j : key.second) {
        hash = (hash * 1'000'003) + static_cast<std::size_t>(j) + 1;
      }
      return hash;
    }
  };

  struct Dispersion {
    double log_weight;
    /// `RowLikelihood::value` at zero coefficients.
    double at_zero;
  };

  [[nodiscard]] std::shared_ptr<const Dispersion> dispersion(Index rung) const;
  [[nodiscard]] WorkingRows rows_at(const Columns& model, Index rung) const;
  [[nodiscard]] double mean_curvature(const WorkingRows& rows) const;
  [[nodiscard]] ModelFit find_mode(const Columns& model, Index rung) const;

  const RowLikelihood& likelihood_;
  Runtime& runtime_;
  LogScaleSlabs slabs_;
  WorkingRows working_rows_;
  mutable Memo<Index, Dispersion> dispersions_;
  mutable Memo<Key, ModelFit, KeyHash> modes_;
  mutable Memo<Key, ModelFit, KeyHash> refined_;
};

}  // namespace slabwise::families
