// Credible sets: disjoint groups of correlated columns, each likely to hold an effect.
//
// A set grows from its lead by the column that adds most to its probability. That gain is the
// column's PIP, which is precise, times the share of its models that the set does not meet yet,
// which is read from the sample.
#include "posterior/sets.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/require.hpp"
#include "models/duplicates.hpp"

namespace slabwise::posterior {
namespace {

constexpr double least_lead = 0.005;
// Less probable candidates are not worth listing as dropped.
constexpr double least_listed = 0.25;
// A column less correlated with the lead is not taken for a stand-in, even to explain a drop.
constexpr double least_relation = 0.1;
// How far a sum of gains may fall short by Monte Carlo error alone.
constexpr double gain_noise = 0.1;
// No PIP is negative, and this adds nothing to a sum of them.
constexpr double unavailable = -1e-300;

/// Which models hold each column.
struct Occurrences {
  Occurrences(const std::vector<WeightedModel>& all, Index p) : models(all), of(p) {
    for (Index m = 0; m < std::ssize(all); ++m) {
      for (const Index j : all[m].columns) {
        of[j].push_back(m);
      }
    }
  }

  const std::vector<WeightedModel>& models;
  std::vector<std::vector<Index>> of;
};

class GrowingSet {
 public:
  /// `pool` holds the columns that may join, the lead among them.
  GrowingSet(const Target& target, const Occurrences& occurrences, const Vector& pips, Columns pool,
             double min_purity)
      : target_(target),
        occurrences_(occurrences),
        pips_(pips),
        min_purity_(min_purity),
        pool_(std::move(pool)),
        purity_with_set_(pool_.size(), 1),
        gains_(pips.size()),
        met_(occurrences.models.size()) {}

  /// Grows until the coverage is reached, nothing adds `least_share` of its own PIP, or the
  /// probability `needed` is out of reach.
  CredibleSet grow(Index lead, double least_share, double needed) && {
    add_with_duplicates(lead);
    while (set_.probability < target_.options().coverage) {
      target_.runtime().poll();
      const Index best = best_addition(least_share, needed);
      if (best < 0) {
        break;
      }
      add_with_duplicates(best);
    }
    // The sample may admit a set, but the sum of the PIPs, which is more precise, bounds its
    // probability.
    const double bound = std::clamp(pip_sum_, target_.options().coverage, 1.0);
    set_.probability = std::min(set_.probability, bound);
    std::ranges::stable_sort(set_.indices, [&](Index a, Index b) { return pips_[a] > pips_[b]; });
    return std::move(set_);
  }

 private:
  /// Of the weight of the models that hold `column`. Negative if the sample has none.
  [[nodiscard]] double unmet_share(Index column) const {
    double all = 0;
    double unmet = 0;
    for (const Index m : occurrences_.of[column]) {
      all += occurrences_.models[m].weight;
      unmet += met_[m] ? 0 : occurrences_.models[m].weight;
    }
    return all > 0 ? unmet / all : -1;
  }

  Index best_addition(double least_share, double needed) {
    std::vector<double> shares(pool_.size());
    double sum = 0;
    double seen = 0;
    for (Index i = 0; i < std::ssize(pool_); ++i) {
      shares[i] = unmet_share(pool_[i]);
      sum += std::max(shares[i], 0.0);
      seen += shares[i] >= 0 ? 1 : 0;
    }
    unseen_share_ = seen > 0 ? sum / seen : 0;
    Index best = -1;
    double best_gain = 0;
    double reachable = set_.probability;
    for (Index i = 0; i < std::ssize(pool_); ++i) {
      const double share = shares[i] >= 0 ? shares[i] : unseen_share_;
      const double gain = share >= least_share ? share * pips_[pool_[i]] : 0;
      gains_[pool_[i]] = static_cast<float>(gain);
      reachable += gain;
      if (gain > best_gain * (1 + 1e-6)) {
        best_gain = gain;
        best = pool_[i];
      }
    }
    // A set that cannot reach the coverage is only listed, so its long tail is left off.
    const bool is_tail = reachable < target_.options().coverage && best_gain < least_lead;
    return reachable < needed - gain_noise || is_tail ? -1 : best;
  }

  void add_with_duplicates(Index column) {
    const GramCache::Column products = target_.correlations().get(column, gains_);
    const double n = target_.design().n();
    Index kept = 0;
    for (Index i = 0; i < std::ssize(pool_); ++i) {
      const Index j = pool_[i];
      const double correlation = std::abs((*products)[j]) / n;
      gains_[j] = 0;
      if (is_duplicate(correlation)) {
        set_.purity = std::min(set_.purity, purity_with_set_[i]);
        add(j);
      } else if (correlation >= min_purity_) {
        pool_[kept] = j;
        purity_with_set_[kept++] = std::min(purity_with_set_[i], correlation);
      }
    }
    pool_.resize(kept);
    // Where the set's columns often share a model the sum of gains is noisy, and could drop a set
    // that nearly every sampled model meets.
    if (1 - met_weight_ <= (1 - target_.options().coverage) / 5) {
      set_.probability = std::max(set_.probability, met_weight_);
    }
  }

  void add(Index column) {
    const double share = unmet_share(column);
    set_.probability += pips_[column] * (share >= 0 ? share : unseen_share_);
    pip_sum_ += pips_[column];
    set_.indices.push_back(column);
    for (const Index m : occurrences_.of[column]) {
      met_weight_ += met_[m] ? 0 : occurrences_.models[m].weight;
      met_[m] = true;
    }
  }

  const Target& target_;
  const Occurrences& occurrences_;
  const Vector& pips_;
  double min_purity_;
  Columns pool_;
  std::vector<double> purity_with_set_;
  /// Over all columns, to tell the Gram cache what may come next.
  std::vector<float> gains_;
  std::vector<bool> met_;
  double met_weight_ = 0;
  double pip_sum_ = 0;
  /// A column that the sample never held is taken to be like those that it did.
  double unseen_share_ = 1;
  CredibleSet set_;
};

class SetFinder {
 public:
  SetFinder(const Target& target, const std::vector<WeightedModel>& models, const Vector& pips)
      : target_(target),
        options_(target.options()),
        occurrences_(models, pips.size()),
        pips_(pips),
        promise_(pips.size()),
        free_pips_((target.weights().array() > 0).select(pips, unavailable)) {
    // An effect that hundreds of columns share gives none a high PIP, but is in nearly every model.
    for (const Index m : {Index{0}, std::ssize(models) / 2, std::ssize(models) - 1}) {
      for (const Index j : models[m].columns) {
        promise_[j] = static_cast<float>(pips[j]);
      }
    }
    for (const Index j : target.candidates()) {
      if (pips[j] >= least_lead || promise_[j] > 0) {
        promise_[j] = static_cast<float>(pips[j]);
        leads_.push_back(j);
      }
    }
    std::ranges::stable_sort(leads_, [&](Index a, Index b) { return pips[a] > pips[b]; });
  }

  std::vector<CredibleSet> credible_sets() {
    std::vector<CredibleSet> sets;
    for (const Index lead : leads_) {
      CredibleSet set = grow(lead, options_.min_purity, 0, options_.coverage);
      if (set.probability >= options_.coverage) {
        take(set);
        sets.push_back(std::move(set));
      }
    }
    return sets;
  }

  /// Among the columns that `credible_sets` left.
  std::vector<DroppedSet> dropped_sets() {
    std::vector<DroppedSet> dropped;
    for (const Index lead : leads_) {
      // Only columns that seldom share a model with the set can be standing in for its effect.
      const CredibleSet loose = grow(lead, least_relation, 0.75, options_.coverage);
      if (loose.probability >= options_.coverage && loose.purity < options_.min_purity) {
        dropped.push_back(
            {.set = loose, .reason = join("its purity is below ", options_.min_purity)});
      } else if (const CredibleSet pure = grow(lead, options_.min_purity, 0, least_listed);
                 pure.probability >= least_listed && pure.probability < options_.coverage) {
        dropped.push_back(
            {.set = pure, .reason = join("its probability is below ", options_.coverage)});
      } else {
        continue;
      }
      take(dropped.back().set);
    }
    return dropped;
  }

 private:
  /// Gives an empty set at once if all the lead's correlates together fall short of `needed`.
  [[nodiscard]] CredibleSet grow(Index lead, double min_purity, double least_share,
                                 double needed) const {
    if (free_pips_[lead] == unavailable) {
      return {};
    }
    const GramCache::Column products = target_.correlations().get(lead, promise_);
    const double least_product = (min_purity - 1e-12) * target_.design().n();
    const Eigen::ArrayXd sizes = products->array().abs();
    Vector reachable(sizes.size());
    for (Index j = 0; j < sizes.size(); ++j) {
      const double pip = free_pips_[j];
      reachable[j] = sizes[j] >= least_product ? pip : 0;
    }
    if (reachable.sum() < needed) {
      return {};
    }
    Columns pool;
    for (Index j = 0; j < free_pips_.size(); ++j) {
      if (sizes[j] >= least_product && free_pips_[j] != unavailable) {
        pool.push_back(j);
      }
    }
    return GrowingSet(target_, occurrences_, pips_, std::move(pool), min_purity)
        .grow(lead, least_share, needed);
  }

  void take(const CredibleSet& set) {
    for (const Index j : set.indices) {
      free_pips_[j] = unavailable;
    }
  }

  const Target& target_;
  const Options& options_;
  Occurrences occurrences_;
  const Vector& pips_;
  Columns leads_;
  /// The leads' PIPs, to tell the Gram cache what comes next.
  std::vector<float> promise_;
  /// The PIPs, or `unavailable` for a column that is in a set or is no candidate.
  Vector free_pips_;
};

}  // namespace

void find_credible_sets(const Target& target, const std::vector<WeightedModel>& models,
                        const Vector& pips, Result& result) {
  target.runtime().report("finding credible sets", 0);
  SetFinder finder(target, models, pips);
  result.credible_sets = finder.credible_sets();
  result.dropped_sets = finder.dropped_sets();
}

}  // namespace slabwise::posterior
