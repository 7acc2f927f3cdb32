#pragma once

#include <memory>
#include <vector>

#include "core/random.hpp"
#include "posterior/joint_background.hpp"
#include "posterior/joint_prior.hpp"

namespace slabwise::joint {

/// What all chains of a fit share.
struct Setting {
  const Layout& layout;
  const Likelihoods& studies;
  SharedBackground background;
  std::vector<Kind> kinds;
};

struct Member {
  Index column = 0;
  Index kind = 0;
  /// Its Gram column in each study, at the level of that study's background.
  std::vector<GramCache::Column> gram;
  /// What the shared background takes from its products, if that has a level above 0.
  std::shared_ptr<const Matrix> taken;
  /// Of its kind, when that was drawn.
  double log_probability = 0;
};

/// Of the backgrounds.
struct Levels {
  /// For each study. All are 0 unless `shared` is.
  Columns own;
  Index shared = 0;

  bool operator==(const Levels&) const = default;
};

/// A chain's state.
struct State {
  std::vector<Member> members;
  Index correlation = n_correlations / 2;
  Levels levels;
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
