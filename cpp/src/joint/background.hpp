// A polygenic background that all the studies share.
//
// Small effects that are the same everywhere add up over the studies as a causal variant's do,
// which backgrounds of each study's own would not allow for. This one is the usual background of
// the studies' samples stacked, and it ties their likelihoods together.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "joint/designs.hpp"

namespace slabwise::joint {

/// Effects are on the z scale of all the studies. A chain has either a level of this background
/// above 0, or levels of the studies' own.
class SharedBackground {
 public:
  /// It is left out unless it may be there, given the model `start`.
  SharedBackground(const Studies& studies, const sampler::Slabs& slabs, const Columns& start,
                   posterior::Polygenic choice, Runtime& runtime);

  [[nodiscard]] bool exists() const { return shares_.rows() > 0; }
  /// Variants by the entries of a `Quadratic`: what a level takes from each.
  [[nodiscard]] const Matrix& taken(Index level) const { return taken_[level]; }
  /// What it takes from the products of one variant with all. The column for that variant in study
  /// s and the others in study t is s K + t, where there are K studies.
  [[nodiscard]] Matrix taken(Index level, Index column) const;

  /// The trait in the background's basis, and the same for an effect in a study.
  [[nodiscard]] const Vector& trait() const { return trait_; }
  [[nodiscard]] Vector effect(Index column, Index study) const {
    return loadings_[study].row(column).transpose();
  }
  /// The log posterior of the levels, given what effects leave of the trait, against no background
  /// of either sort.
  [[nodiscard]] gaussian::ByLevel log_levels(const Vector& left) const;

 private:
  void set_basis(const Studies& studies, const Spectrum& spectrum,
                 const gaussian::BackgroundLevels& levels);
  void set_taken();

  /// For each study, variants by the basis.
  std::vector<Matrix> loadings_;
  Vector trait_;
  /// The basis by levels.
  Matrix shares_;
  gaussian::ByLevel log_weights_ = gaussian::ByLevel::Zero();
  std::array<Matrix, gaussian::n_levels> taken_;
};

}  // namespace slabwise::joint
