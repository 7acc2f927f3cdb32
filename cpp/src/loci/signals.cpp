// A credible set stops at its coverage, but the prior multiplies a shared variant's odds by
// hundreds, so the set's tail matters. The PIP of a variant outside the sets has two parts: it may
// stand in for a set's effect, or be a further effect. No result keeps the LD, so the parts are
// told apart by what a stand-in has in common with its set, and by the draws where there are any.
#include "loci/signals.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/require.hpp"

namespace slabwise::internal {
namespace {

// A stand-in with a thousandth of the PIP of a lead at z = 6 has z = 4.7, and 0.8 of its effect.
// These spreads, of the log of the effects' ratio and of the z-scores' difference, admit it.
constexpr double effect_spread = 0.25;
constexpr double z_spread = 2;
// The sampler draws four times from each model that it visits, and an expectation counts as a
// visit.
constexpr double draws_for_expected = 4;
// As for the sampler's dropped sets.
constexpr double least_weak_lead = 0.005;
constexpr double least_weak_signal = 0.25;
// A group that is found without LD may join two weak signals, so it never counts as firm.
constexpr double most_weak_signal = 0.9;
constexpr double least_weak_likeness = 0.75;

void check_posterior(const TraitPosterior& trait) {
  const Index p = std::ssize(trait.pip);
  const Index n_groups = std::ssize(trait.group_probability);
  const auto is_probability = [](double value) { return value >= 0 && value <= 1 + 1e-6; };
  const auto is_finite = [](double value) { return std::isfinite(value); };
  require(std::ssize(trait.coef) == p && std::ssize(trait.z) == p && std::ssize(trait.place) == p &&
              std::ssize(trait.group) == p &&
              (trait.weights.empty() || std::ssize(trait.weights) == p),
          "a posterior needs each of its values for each variant");
  require(std::ranges::all_of(trait.pip, is_probability) &&
              std::ranges::all_of(trait.group_probability, is_probability) &&
              std::ranges::all_of(trait.size_probabilities, is_probability),
          "a PIP or a set's probability is not between 0 and 1");
  require(std::ranges::all_of(trait.coef, is_finite) &&
              std::ranges::all_of(trait.weights, is_finite) && !std::isnan(trait.log_bayes_factor),
          "a coefficient, a prior weight or the Bayes factor is not a number");
  require(trait.n_sets >= 0 && trait.n_sets <= n_groups &&
              std::ranges::all_of(trait.group, [&](Index g) { return g >= -1 && g < n_groups; }),
          "a variant is in a set that is not listed");
  require(trait.prior_b > 0 && trait.n_candidates > 0 && trait.max_size > 0,
          "a posterior needs a candidate variant");
  const auto& offsets = trait.draw_offsets;
  require(offsets.empty() ||
              (offsets.front() == 0 && std::ranges::is_sorted(offsets) &&
               offsets.back() == std::ssize(trait.draw_indices) &&
               trait.draw_coef.size() == trait.draw_indices.size() &&
               std::ranges::all_of(trait.draw_indices, [&](Index j) { return j >= 0 && j < p; })),
          "the draws hold a variant that the posterior lacks");
}

class SignalFinder {
 public:
  explicit SignalFinder(const TraitPosterior& trait)
      : trait_(trait),
        left_(trait.pip.begin(), trait.pip.end()),
        drawn_(Vector::Zero(std::ssize(left_))) {
    found_.group.assign(trait.group.begin(), trait.group.end());
    for (const Index j : trait.draw_indices) {
      ++drawn_[j];
    }
  }

  Signals run() && {
    std::vector<Columns> members(trait_.group_probability.size());
    for (Index j = 0; j < std::ssize(left_); ++j) {
      if (trait_.group[j] >= 0 && left_[j] > 0) {
        members[trait_.group[j]].push_back(j);
      }
    }
    found_.all.resize(members.size());
    Columns firm;
    for (Index g = 0; g < std::ssize(members); ++g) {
      require(!members[g].empty(), "set ", g + 1, " has no variant with a PIP above 0");
      if (is_firm(g)) {
        firm.push_back(g);
        fill_group(g, members[g], trait_.group_probability[g]);
      }
    }
    add_tails(firm);
    for (Index g = 0; g < std::ssize(members); ++g) {
      if (!is_firm(g)) {
        fill_group(g, members[g], trait_.group_probability[g]);
      }
    }
    if (!trait_.lists_dropped_sets) {
      add_weak_groups();
    }
    add_rest();
    for (Signal& signal : found_.all) {
      for (Signal::Share& share : signal.shares) {
        share.value /= signal.probability;
      }
    }
    return std::move(found_);
  }

 private:
  /// Its size, given that the variant is in the model.
  [[nodiscard]] double effect(Index j) const { return std::abs(trait_.coef[j]) / trait_.pip[j]; }

  /// From 0 to 1.
  [[nodiscard]] double likeness(Index j, double other_effect, double other_z) const {
    const double by_effect = std::log(effect(j) / other_effect) / effect_spread;
    const double by_z = (std::abs(trait_.z[j]) - other_z) / z_spread;
    const double distance = (by_effect * by_effect) + (std::isnan(by_z) ? 0 : by_z * by_z);
    return std::isnan(distance) ? 0 : std::exp(-distance / 2);
  }

  void take(Signal& signal, Index j, double probability) {
    signal.shares.push_back({.variant = j, .value = probability});
    signal.probability += probability;
    left_[j] = std::max(left_[j] - probability, 0.0);
  }

  [[nodiscard]] bool is_firm(Index group) const {
    return group >= 0 && (group < trait_.n_sets || trait_.group_probability[group] >= firm_signal);
  }

  /// For each variant, the draws in which it carries the group's effect: as the only member, or
  /// where there is none, as the free variant whose coefficient is nearest to `size`.
  [[nodiscard]] Vector draws_as_carrier(Index group, double size) const {
    Vector counts = Vector::Zero(std::ssize(left_));
    for (Index d = 0; d + 1 < std::ssize(trait_.draw_offsets); ++d) {
      Index n_members = 0;
      Index carrier = -1;
      double nearest = std::numeric_limits<double>::infinity();
      for (Index i = trait_.draw_offsets[d]; i < trait_.draw_offsets[d + 1]; ++i) {
        const Index j = trait_.draw_indices[i];
        const double distance = std::abs(std::abs(trait_.draw_coef[i]) - size);
        if (trait_.group[j] == group) {
          ++n_members;
          carrier = j;
        } else if (n_members == 0 && !is_firm(trait_.group[j]) && distance < nearest) {
          nearest = distance;
          carrier = j;
        }
      }
      if (carrier >= 0 && n_members <= 1) {
        ++counts[carrier];
      }
    }
    return counts;
  }

  /// The share of a variant's PIP that is a group's, from the draws and from what is `expected`.
  [[nodiscard]] double own_share(Index j, const Vector& carried, double expected) const {
    return (carried[j] + (draws_for_expected * expected)) / (drawn_[j] + draws_for_expected);
  }

  /// What the PIPs add up to beyond `probability` belongs to further effects.
  void fill_group(Index group, const Columns& members, double probability) {
    const Vector carried = draws_as_carrier(group, 0);
    Signal& signal = found_.all[group];
    Vector shares(std::ssize(members));
    double available = 0;
    double with_z = 0;
    for (Index i = 0; i < shares.size(); ++i) {
      const Index j = members[i];
      shares[i] = (left_[j] * own_share(j, carried, 1)) + (negligible_pip * trait_.pip[j]);
      available += left_[j];
      signal.effect += shares[i] * effect(j);
      if (!std::isnan(trait_.z[j])) {
        with_z += shares[i];
        signal.z += shares[i] * std::abs(trait_.z[j]);
      }
    }
    signal.effect /= shares.sum();
    signal.z = with_z > 0 ? signal.z / with_z : std::numeric_limits<double>::quiet_NaN();
    shares *= std::max(std::min(probability, available), negligible_pip) / shares.sum();
    for (Index i = 0; i < shares.size(); ++i) {
      take(signal, members[i], shares[i]);
      found_.group[members[i]] = group;
    }
  }

  /// Row j has the shares of its PIP that look like each group's. Where a variant is like several,
  /// the nearest gets the most, as LD falls with the inverse of distance.
  [[nodiscard]] Matrix likenesses(const Columns& variants, const Columns& groups) const {
    Matrix alike(std::ssize(variants), std::ssize(groups));
    Matrix near(alike.rows(), alike.cols());
    for (Index g = 0; g < alike.cols(); ++g) {
      const Signal& signal = found_.all[groups[g]];
      for (Index i = 0; i < alike.rows(); ++i) {
        const Index j = variants[i];
        double distance = std::numeric_limits<double>::max();
        for (const Signal::Share& member : signal.shares) {
          distance = std::min(distance, std::abs(trait_.place[j] - trait_.place[member.variant]));
        }
        alike(i, g) = likeness(j, signal.effect, signal.z);
        near(i, g) = alike(i, g) / (1 + distance);
      }
    }
    for (Index i = 0; i < alike.rows(); ++i) {
      const double total = near.row(i).sum();
      near.row(i) *= total > 1e-200 ? alike.row(i).maxCoeff() / total : 0;
    }
    return near;
  }

  void add_tails(const Columns& groups) {
    Columns variants;
    for (Index j = 0; j < std::ssize(left_) && !groups.empty(); ++j) {
      if (!is_firm(trait_.group[j]) && left_[j] > negligible_pip) {
        variants.push_back(j);
      }
    }
    const Matrix alike = likenesses(variants, groups);
    for (Index g = 0; g < std::ssize(groups); ++g) {
      Signal& signal = found_.all[groups[g]];
      const Vector carried = draws_as_carrier(groups[g], signal.effect);
      // A set grows by its most probable stand-in, so none that is left exceeds its last.
      const double most = std::ranges::min(signal.shares, {}, &Signal::Share::value).value;
      Vector claims(std::ssize(variants));
      for (Index i = 0; i < claims.size(); ++i) {
        const Index j = variants[i];
        claims[i] = std::min({own_share(j, carried, alike(i, g)) * trait_.pip[j], most, left_[j]});
      }
      // A sum of PIPs is noisy, so even a set that seems certain leaves room for a tail.
      const double room = std::max(1 - signal.probability, (1 - firm_signal) / 5);
      claims *= room / std::max(claims.sum(), room);
      for (Index i = 0; i < claims.size(); ++i) {
        if (claims[i] > negligible_pip) {
          take(signal, variants[i], claims[i]);
        }
      }
    }
  }

  void add_weak_groups() {
    Columns free;
    for (Index j = 0; j < std::ssize(left_); ++j) {
      if (found_.group[j] < 0 && left_[j] > least_weak_lead / 10) {
        free.push_back(j);
      }
    }
    std::ranges::stable_sort(free, [&](Index i, Index j) { return left_[i] > left_[j]; });
    for (const Index lead : free) {
      if (found_.group[lead] >= 0 || left_[lead] < least_weak_lead) {
        continue;
      }
      Columns members;
      double total = 0;
      for (const Index j : free) {
        if (found_.group[j] < 0 && total < most_weak_signal &&
            likeness(j, effect(lead), std::abs(trait_.z[lead])) >= least_weak_likeness) {
          members.push_back(j);
          total += left_[j];
        }
      }
      if (total >= least_weak_signal) {
        found_.all.emplace_back();
        fill_group(std::ssize(found_.all) - 1, members, std::min(total, most_weak_signal));
      }
    }
  }

  /// Its `probability` is the expected number of its effects.
  void add_rest() {
    Signal rest;
    for (Index j = 0; j < std::ssize(left_); ++j) {
      if (left_[j] > negligible_pip) {
        take(rest, j, left_[j]);
      }
    }
    found_.all.push_back(std::move(rest));
  }

  const TraitPosterior& trait_;
  /// What no signal has taken of each PIP.
  std::vector<double> left_;
  /// The draws that hold each variant.
  Vector drawn_;
  Signals found_;
};

}  // namespace

Signals find_signals(const TraitPosterior& trait) {
  check_posterior(trait);
  return SignalFinder(trait).run();
}

}  // namespace slabwise::internal
