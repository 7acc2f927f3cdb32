// A partner is well correlated with its column. So where columns are many, one product of X with
// the sum of a group of columns shows the possible partners of all of them, and only those few are
// then tried exactly.
#include "gaussian/pairs.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <memory>
#include <utility>

#include "core/dense.hpp"
#include "core/picked.hpp"
#include "core/promising.hpp"
#include "gaussian/regression.hpp"
#include "models/ridge_model.hpp"
#include "sampler/scope.hpp"

namespace slabwise::gaussian {
namespace {

constexpr double least_partner_correlation = 0.5;
// The rest of a group then blurs a correlation by 1 / 8, a quarter of the least that counts.
constexpr Index rows_a_probed_column = 64;
constexpr Index groups_a_pass = 4 * kernels::tile_vectors;
// Among thousands of columns, a smaller z-score leaves a column improbable.
constexpr double least_partner_z = 4.5;
constexpr Index most_pairs = 128;
// About as many as a run over all columns would visit.
constexpr Index most_probed = 1000;
// Where each costs a Gram column of its own, the probed columns make up this many pairs.
constexpr Index affordable_pairs = 10'000;
// A pair of lower odds against the start would hardly show in the PIPs.
constexpr double least_rival_odds = 0.02;
constexpr double decisive_odds = 100;
constexpr Index most_placed = 32;
constexpr double least_spare_rows = 2;

struct Pair {
  Index first = 0;
  Index second = 0;
  /// Of the start with them, against the start.
  double log_odds = 0;
};

void keep_strongest(std::vector<Pair>& pairs) {
  std::ranges::stable_sort(pairs, std::greater(), &Pair::log_odds);
  pairs.resize(std::min(std::ssize(pairs), most_pairs));
}

class PairFinder {
 public:
  PairFinder(GramCache& gram, const sampler::SizePrior& prior, const Columns& start)
      : gram_(gram),
        design_(gram.design()),
        prior_(prior),
        start_(gram, design_.xty()),
        start_columns_(gram.get(start)) {
    start_.reset(start, least_pivot_share * design_.n());
    cholesky_.reset(start_.gram_block(), start_.ridge());
  }

  /// The free columns that would add most to the start.
  [[nodiscard]] Columns most_promising_columns(Index count) const {
    const Eigen::ArrayXd gains = start_.score().array().square() / start_.unexplained().array();
    return most_promising(
        gains.size(), count, [&](Index j) { return gains[j]; },
        [&](Index j) { return is_free(j); });
  }

  /// With the signs of their scores, near copies in a group add up and do not cancel.
  [[nodiscard]] Vector sum_of(const Columns& group) const {
    return rows().times(group, start_.score()(group).cwiseSign());
  }

  /// `products` is X' times the group's sum.
  [[nodiscard]] std::vector<Pair> pairs_near(const Columns& group, const Vector& products) const {
    const double least_product = least_partner_correlation * design_.n();
    Columns near = group;
    for (Index j = 0; j < products.size(); ++j) {
      if (std::abs(products[j]) >= least_product && is_free(j)) {
        near.push_back(j);
      }
    }
    sort_without_repeats(near);
    const std::unique_ptr<const Design> subset = rows().subset(near, gram_.runtime());
    return pairs_of(group, near, [&](const Columns& columns) {
      return subset->gram_columns(places_in(near, columns), gram_.runtime());
    });
  }

  [[nodiscard]] std::vector<Pair> pairs_anywhere(const Columns& group) const {
    Columns free = prior_.candidates();
    std::erase_if(free, [&](Index j) { return !is_free(j); });
    return pairs_of(group, free, [&](const Columns& columns) {
      std::vector<Vector> products;
      for (const GramCache::Column& column : gram_.get(columns)) {
        products.emplace_back((*column)(free));
      }
      return products;
    });
  }

  [[nodiscard]] const Rows& rows() const { return design_.rows("The search for pairs"); }

 private:
  [[nodiscard]] bool is_free(Index j) const {
    return prior_.weights()[j] > 0 && start_.position_of(j) == start_.size();
  }

  /// `near` is sorted and holds the group. `products_of` gives Gram columns over it.
  [[nodiscard]] std::vector<Pair> pairs_of(
      const Columns& group, const Columns& near,
      const std::function<std::vector<Vector>(const Columns&)>& products_of) const {
    const Matrix along_start = coordinates(near);
    const Eigen::ArrayXd scores = start_.score()(near);
    const Eigen::ArrayXd norms = start_.unexplained()(near);
    const double least_gain = std::pow(least_partner_z, 2) * start_.rss() / design_.yty();
    std::vector<Pair> pairs;
    for (Index first = 0; first < std::ssize(group); first += groups_a_pass) {
      const Index last = std::min(first + groups_a_pass, std::ssize(group));
      const Columns some(group.begin() + first, group.begin() + last);
      const Columns places = places_in(near, some);
      const std::vector<Vector> products = products_of(some);
      for (Index i = 0; i < std::ssize(places); ++i) {
        const Index a = places[i];
        const Eigen::ArrayXd cross = products[i] - cross_product(along_start, along_start.col(a));
        const Eigen::ArrayXd left = norms - (cross.square() / norms[a]);
        const Eigen::ArrayXd gains = (scores - (scores[a] / norms[a] * cross)).square() / left;
        for (Index b = 0; b < gains.size(); ++b) {
          // What is left of a duplicate is rounding.
          if (left[b] > 10 * start_.ridge() && gains[b] >= least_gain) {
            const double gain = gains[b] + (scores[a] * scores[a] / norms[a]);
            pairs.push_back(
                {.first = near[a],
                 .second = near[b],
                 .log_odds = log_odds(gain, norms[a], left[b]) +
                             std::log(prior_.weights()[near[a]] * prior_.weights()[near[b]])});
          }
        }
      }
      keep_strongest(pairs);
    }
    return pairs;
  }

  /// Roughly, for two columns of weight 1, and a slab that suits their effects.
  [[nodiscard]] double log_odds(double gain, double first_norm, double second_norm) const {
    const double rss = std::max(start_.rss() - gain, least_pivot_share * design_.yty());
    const double slab = gain * design_.yty() / (rss * second_norm);
    return (design_.yty() / 2 * std::log(start_.rss() / rss)) - 1 -
           (std::log((1 + (slab * first_norm)) * (1 + (slab * second_norm))) / 2) +
           std::log(prior_.addition_odds(start_.size()) * prior_.addition_odds(start_.size() + 1));
  }

  /// In an orthonormal basis of the start's columns.
  [[nodiscard]] Matrix coordinates(const Columns& columns) const {
    Matrix values(start_.size(), std::ssize(columns));
    Vector one(start_.size());
    for (Index c = 0; c < values.cols(); ++c) {
      for (Index m = 0; m < one.size(); ++m) {
        one[m] = (*start_columns_[m])[columns[c]];
      }
      cholesky_.solve_lower(one);
      values.col(c) = one;
    }
    return values;
  }

  GramCache& gram_;
  const Design& design_;
  const sampler::SizePrior& prior_;
  RidgeModel start_;
  std::vector<GramCache::Column> start_columns_;
  ActiveCholesky cholesky_;
};

/// Neighbours, which are often alike, go to different groups.
std::vector<Columns> deal(const Columns& columns, Index n_rows) {
  const Index size = std::ssize(columns);
  const Index most = kernels::tile_vectors * std::max<Index>(n_rows / rows_a_probed_column, 1);
  std::vector<Columns> groups(std::min(size, kernels::tile_vectors * ((size + most - 1) / most)));
  for (Index i = 0; i < size; ++i) {
    groups[i % std::ssize(groups)].push_back(columns[i]);
  }
  return groups;
}

std::vector<Pair> pairs_by_groups(const PairFinder& finder, Index n_rows, Runtime& runtime) {
  Columns probed = finder.most_promising_columns(most_probed);
  std::ranges::sort(probed);
  const std::vector<Columns> groups = deal(probed, n_rows);
  std::vector<Pair> pairs;
  for (Index first = 0; first < std::ssize(groups); first += groups_a_pass) {
    const Index count = std::min(groups_a_pass, std::ssize(groups) - first);
    std::vector<Vector> sums(count);
    runtime.parallel_for(count, [&](Index g) { sums[g] = finder.sum_of(groups[first + g]); });
    const std::vector<Vector> products =
        finder.rows().rough_transposed_times(std::move(sums), runtime);
    std::vector<std::vector<Pair>> found(count);
    runtime.parallel_for(
        count, [&](Index g) { found[g] = finder.pairs_near(groups[first + g], products[g]); });
    for (const std::vector<Pair>& part : found) {
      std::ranges::copy(part, std::back_inserter(pairs));
    }
    keep_strongest(pairs);
  }
  return pairs;
}

/// Any number of effects can cancel. With few columns and rows to spare, least squares shows them.
Columns significant_together(GramCache& gram, const Columns& candidates) {
  const Design& design = gram.design();
  const Index p = std::ssize(candidates);
  const double spare_rows = design.n() - 1 - static_cast<double>(p);
  if (p * p > affordable_pairs || spare_rows < least_spare_rows) {
    return {};
  }
  const RidgeFit fit(design, candidates, gram.block(candidates), least_pivot_share * design.n());
  Columns found;
  Vector scratch;
  for (Index i = 0; i < p; ++i) {
    const double gain = std::pow(fit.coef[i], 2) * fit.cholesky.pivot(i, scratch);
    if (spare_rows * std::log1p(gain / fit.rss) > std::pow(least_partner_z, 2)) {
      found.push_back(candidates[i]);
    }
  }
  return found;
}

}  // namespace

void add_cancelling_effects(GramCache& gram, const sampler::SizePrior& prior,
                            sampler::Start& start) {
  const Design& design = gram.design();
  const Index p = std::ssize(prior.candidates());
  if (std::ssize(start.state.members) + 2 > prior.max_size()) {
    return;
  }
  Columns& members = start.state.members;
  try {
    const Columns together = significant_together(gram, prior.candidates());
    if (!std::ranges::all_of(together,
                             [&](Index j) { return std::ranges::count(members, j) > 0; })) {
      start.inseparable = together;
    }
  } catch (const InconsistentProducts&) {
    // Rounded cross-products can rule out the model of all columns, and still serve small ones.
    start.inseparable.clear();
  }
  const PairFinder finder(gram, prior, members);
  Columns placed;
  for (const auto& [first, second, log_odds] :
       sampler::is_wide(design, p)
           ? pairs_by_groups(finder, static_cast<Index>(design.n()), gram.runtime())
           : finder.pairs_anywhere(finder.most_promising_columns(affordable_pairs / p))) {
    start.favoured.insert(start.favoured.end(), {first, second});
    if (log_odds >= std::log(least_rival_odds) && std::ssize(placed) < most_placed &&
        std::ranges::count(placed, first) + std::ranges::count(placed, second) == 0) {
      Columns& list = log_odds >= std::log(decisive_odds) ? start.inseparable : start.rivals;
      list.insert(list.end(), {first, second});
      placed.insert(placed.end(), {first, second});
    }
  }
}

}  // namespace slabwise::gaussian
