#pragma once

#include <vector>

#include "core/random.hpp"
#include "posterior/joint_designs.hpp"
#include "posterior/joint_prior.hpp"

namespace slabwise::joint {

/// What all chains of a fit share.
struct Setting {
  const Layout& layout;
  const Likelihoods& studies;
  std::vector<Kind> kinds;
};

struct Member {
  Index column = 0;
  Index kind = 0;
  /// Its Gram column in each study, at the level of that study's background.
  std::vector<GramCache::Column> gram;
  /// Of its kind, when that was drawn.
  double log_probability = 0;
};

/// A chain's state.
struct State {
  std::vector<Member> members;
  Index correlation = n_correlations / 2;
  /// Of each study's background.
  Columns levels;
};

/// The normal posterior of the members' effects in all studies. The prior ties the studies
/// together, so unlike a `RidgeModel` it is one system for all. It is small, and is solved afresh.
class Effects {
 public:
  /// A member's effect in a study.
  struct Entry {
    Index column;
    Index study;
    const Member* member;
    /// See `Likelihood::scales`.
    double scale;
  };

  /// Without the member whose column is `left_out`. The state must outlive it.
  Effects(const Setting& setting, const State& state, Index correlation, Index left_out = -1);

  /// In the order of the studies.
  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
  /// Where a study's entries start.
  [[nodiscard]] Index first(Index study) const { return firsts_[study]; }
  /// Against no member, at the same levels.
  [[nodiscard]] double log_bayes_factor() const { return log_bayes_factor_; }
  [[nodiscard]] Vector mean() const { return root_.transpose() * whitened_; }
  [[nodiscard]] Matrix covariance() const;
  [[nodiscard]] Vector draw(Random& random) const;

 private:
  std::vector<Entry> entries_;
  Columns firsts_;
  /// The inverse of the precision's lower factor.
  Matrix root_;
  Vector whitened_;
  double log_bayes_factor_ = 0;
};

/// Throws `InconsistentStudy` if no samples could have a study's products for the members.
void require_consistent_studies(const Setting& setting, const State& state);

}  // namespace slabwise::joint
