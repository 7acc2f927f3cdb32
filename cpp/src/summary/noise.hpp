// How far z and the LD disagree.
//
// With m the z-scores that the clear effects predict, z - m is normal with the covariance of
// unequal samples plus
//     inflation R + absolute I + relative diag(m^2) + local sum(lambda^2 |r| (R - r r') |r|),
// where the sum is over the clear effects, and r is an effect's column of R. A panel of B people
// has the inflation 1 + lambda' R lambda / B. The last term is its error among the carriers of an
// effect, which is large when they are few. The two in between cover variants that the panel cannot
// tell apart, and rounding. The sizes are estimated by maximum likelihood, with the groups of the
// LD taken as independent.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "core/runtime.hpp"
#include "summary/effects.hpp"
#include "summary/ld.hpp"
#include "summary/scores.hpp"

namespace slabwise::summary {

/// The |z| of p = 5e-8.
constexpr double significant_z = 5.45;

struct NoiseSizes {
  double inflation = 1;
  double absolute = 0;
  double relative = 0;
  double local = 0;
  /// The share by which the lead's neighbours may all fall short of it.
  double attenuation = 0;
};

class NoiseModel {
 public:
  /// Estimates everything. `floor` is the least variance of a z-score given the others.
  NoiseModel(const LD& ld, const Scores& scores, double floor, Runtime& runtime);

  [[nodiscard]] const LD& ld() const { return ld_; }
  [[nodiscard]] double floor() const { return floor_; }
  [[nodiscard]] bool as_score() const { return as_score_; }
  /// On the common scale.
  [[nodiscard]] const Vector& z() const { return z_; }
  [[nodiscard]] const ClearEffects& effects() const { return effects_; }
  [[nodiscard]] const NoiseSizes& sizes() const { return sizes_; }
  /// Whether the sizes were found to differ from those of the study's own LD.
  [[nodiscard]] bool mismatched() const { return mismatched_; }
  /// Those whose z-scores were set aside, in the order in which they were found.
  [[nodiscard]] const Columns& suspects() const { return suspects_; }
  [[nodiscard]] bool uses(Index variant) const { return used_[variant] != 0; }
  [[nodiscard]] bool uses_all() const { return std::ranges::count(used_, 0) == 0; }

  /// z less the clear effects, with 0 for a variant that is not in use.
  [[nodiscard]] Vector residuals() const { return residuals(z_, effects_); }
  /// Each variant's z-score as the others in use predict it.
  [[nodiscard]] Vector expected() const;
  /// The part of a group's covariance that is not a multiple of its LD, without the floor.
  [[nodiscard]] Matrix noise(Index group) const;
  /// Its diagonal, for all variants, without the local term.
  [[nodiscard]] Vector variances() const;

 private:
  /// The variance that stands for "no z-score" within a group.
  static constexpr double unused_variance = 1e7;

  /// With S a group's covariance: S^-1 and S^-1 times the residuals.
  struct Solved {
    Matrix precision;
    Vector weighted;
  };
  /// For each size: u'Ku and the trace of S^-1 K, summed over the groups, where K is
  /// the size's matrix and u is `weighted`. The likelihood is highest where they are equal.
  struct Balance {
    Eigen::Array4d observed = Eigen::Array4d::Zero();
    Eigen::Array4d expected = Eigen::Array4d::Zero();
    Eigen::Matrix4d information = Eigen::Matrix4d::Zero();
  };

  [[nodiscard]] Vector residuals(const Vector& z, const ClearEffects& effects) const;
  [[nodiscard]] ClearEffects effects_of(const Vector& z) const;
  void set_shapes();
  /// Sets `solved_` and `deviance_`.
  void solve(double background = 0);
  /// Infinite where a background is no rival to noise. It spoils `solved_`.
  [[nodiscard]] double deviance_with_background();
  /// The sum of squares of the residuals, once `solved_` has whitened them.
  [[nodiscard]] double misfit(const Vector& residuals) const;
  [[nodiscard]] Balance balance() const;
  /// Takes t or score statistics, whichever fit better, and finds their clear effects.
  void choose_statistic();
  [[nodiscard]] bool fits_without_noise() const;
  void estimate_sizes();
  /// The statistic, the clear effects and the sizes, from the z-scores in use. False if `screen`
  /// set some aside instead.
  bool estimate(bool screen);
  void add_margin();
  void allow_for_attenuation();
  void cover_the_wide_group();
  /// These return whether there were any.
  bool readmit_suspects();
  bool set_aside_false_effect();
  bool set_aside_suspects(bool reversed_only);
  [[nodiscard]] Index worst_suspect(Index group, const Solved& solved, bool reversed_only) const;

  const LD& ld_;
  const Scores& scores_;
  Runtime& runtime_;
  double floor_;
  std::vector<Matrix> sample_noises_;
  std::vector<std::uint8_t> used_;
  Columns suspects_;

  bool as_score_ = false;
  Vector z_;
  ClearEffects effects_;
  /// The matrices of the relative and the local term.
  Vector squares_;
  std::vector<Matrix> local_shapes_;
  NoiseSizes sizes_;
  bool mismatched_ = false;
  std::vector<Solved> solved_;
  double deviance_ = 0;
};

}  // namespace slabwise::summary
