// A polygenic background: every column has a small normal effect, of variance tau on the z scale.
//
// It is integrated out. Along an eigenvector of X'X / n with the eigenvalue d, it takes the share
// tau d / (1 + tau d) of X and of y, so each value of tau is a design of its own.
#pragma once

#include <memory>
#include <vector>

#include "core/types.hpp"
#include "models/gram_cache.hpp"
#include "models/spectrum.hpp"
#include "sampler/slabs.hpp"

namespace slabwise::gaussian {

/// The levels are the values of tau, of which the first is 0.
constexpr int n_levels = sampler::n_rungs;
using ByLevel = sampler::ByRung;
using sampler::ruled_out;

class BackgroundLevels {
 public:
  /// With an empty spectrum, all levels are the design as it is.
  BackgroundLevels(GramCache& gram, std::shared_ptr<const Spectrum> spectrum, Index n_candidates);
  /// The same background, as some of the columns see it. `gram` is theirs.
  BackgroundLevels(const BackgroundLevels& whole, GramCache& gram, const Columns& columns);

  [[nodiscard]] Index rank() const { return std::ssize(shares_); }
  [[nodiscard]] const ByLevel& variances() const { return variances_; }
  /// The prior of each level, times the determinant's part of its likelihood.
  [[nodiscard]] const ByLevel& log_weights() const { return log_weights_; }
  [[nodiscard]] GramCache& gram(Index level) const { return *caches_[level]; }

  /// The coordinates in the spectrum's basis of each of `columns`, and then of y, as columns.
  [[nodiscard]] Matrix coordinates(const Columns& columns) const;
  /// What each level takes from the product of two columns of `coordinates`.
  [[nodiscard]] ByLevel taken(const double* a, const double* b) const;

  /// Adds the background's mean, in the basis, given a level and the few effects.
  void add_mean(Index level, const Columns& columns, const Vector& coef,
                Eigen::Ref<Vector> sum) const;
  /// Such a mean as one standardised coefficient for each column.
  [[nodiscard]] Vector to_coef(const Vector& mean) const;

 private:
  void set_prior(Index n_candidates);
  void set_designs(GramCache& gram);

  std::shared_ptr<const Spectrum> spectrum_;
  double root_n_;
  ByLevel variances_ = ByLevel::Zero();
  ByLevel log_weights_ = ByLevel::Constant(ruled_out);
  /// For each vector of the basis.
  std::vector<ByLevel> shares_;
  Vector y_;
  std::vector<std::unique_ptr<Design>> designs_;
  std::vector<std::unique_ptr<GramCache>> own_caches_;
  std::vector<GramCache*> caches_;
};

}  // namespace slabwise::gaussian
