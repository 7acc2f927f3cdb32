// A partner is well correlated with its column. So one product of X with the sum of a group of
// columns shows the possible partners of all of them, and only those few are then tried exactly.
#include "posterior/pairs.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <memory>
#include <utility>

#include "core/dense.hpp"
#include "core/picked.hpp"
#include "models/ridge_model.hpp"

namespace slabwise::posterior {
namespace {

constexpr double least_partner_correlation = 0.5;
// The rest of a group then blurs a correlation by 1 / 8, a quarter of the least that counts.
constexpr Index rows_a_probed_column = 64;
constexpr Index groups_a_pass = 4 * kernels::tile_vectors;
// Among thousands of columns, a smaller z-score leaves a column improbable.
constexpr double least_partner_z = 4.5;
constexpr Index most_pairs = 128;

void keep_strongest(std::vector<Pair>& pairs) {
  std::ranges::stable_sort(pairs, std::greater(), &Pair::strength);
  pairs.resize(std::min(std::ssize(pairs), most_pairs));
}

class PairFinder {
 public:
  PairFinder(const Target& target, double ridge)
      : target_(target),
        rows_(target.design().rows("The search for pairs")),
        start_(target.gram(), target.design().xty()),
        start_columns_(target.gram().get(target.start())) {
    start_.reset(target.start(), ridge);
    cholesky_.reset(start_.gram_block(), ridge);
  }

  /// With the signs of their scores, near copies in a group add up and do not cancel.
  [[nodiscard]] Vector sum_of(const Columns& group) const {
    return rows_.times(group, start_.score()(group).cwiseSign());
  }

  /// `products` is X' times the group's sum.
  [[nodiscard]] std::vector<Pair> pairs_of(const Columns& group, const Vector& products) const {
    const Columns near = near_columns(group, products);
    const std::unique_ptr<const Design> design = rows_.subset(near, target_.runtime());
    const Matrix along_start = coordinates(near);
    const Eigen::ArrayXd scores = start_.score()(near);
    const Eigen::ArrayXd norms = start_.unexplained()(near);
    const double noise_variance = start_.rss() / target_.degrees_of_freedom();
    std::vector<Pair> pairs;
    for (Index first = 0; first < std::ssize(group); first += groups_a_pass) {
      const Index last = std::min(first + groups_a_pass, std::ssize(group));
      const Columns places = places_in(near, {group.begin() + first, group.begin() + last});
      const std::vector<Vector> gram = design->gram_columns(places, target_.runtime());
      for (Index i = 0; i < std::ssize(places); ++i) {
        const Index a = places[i];
        const Eigen::ArrayXd cross = gram[i] - cross_product(along_start, along_start.col(a));
        const Eigen::ArrayXd squared_z =
            (scores - (scores[a] / norms[a] * cross)).square() /
            ((norms - (cross.square() / norms[a])).max(start_.ridge()) * noise_variance);
        const double own = scores[a] * scores[a] / (norms[a] * noise_variance);
        for (Index b = 0; b < squared_z.size(); ++b) {
          if (b != a && squared_z[b] >= least_partner_z * least_partner_z) {
            pairs.push_back({.first = near[a], .second = near[b], .strength = own + squared_z[b]});
          }
        }
      }
      keep_strongest(pairs);
    }
    return pairs;
  }

 private:
  /// The group and its possible partners, sorted.
  [[nodiscard]] Columns near_columns(const Columns& group, const Vector& products) const {
    const double least_product = least_partner_correlation * target_.design().n();
    Columns near = group;
    for (Index j = 0; j < products.size(); ++j) {
      if (std::abs(products[j]) >= least_product && target_.weights()[j] > 0 &&
          start_.position_of(j) == start_.size()) {
        near.push_back(j);
      }
    }
    sort_without_repeats(near);
    return near;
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

  const Target& target_;
  const Rows& rows_;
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

}  // namespace

std::vector<Pair> find_pairs(const Target& target, const Columns& probed, double ridge) {
  Runtime& runtime = target.runtime();
  const PairFinder finder(target, ridge);
  Columns free = probed;
  std::erase_if(free, [&](Index j) { return std::ranges::count(target.start(), j) > 0; });
  const std::vector<Columns> groups = deal(free, static_cast<Index>(target.design().n()));
  std::vector<Pair> pairs;
  for (Index first = 0; first < std::ssize(groups); first += groups_a_pass) {
    const Index count = std::min(groups_a_pass, std::ssize(groups) - first);
    std::vector<Vector> sums(count);
    runtime.parallel_for(count, [&](Index g) { sums[g] = finder.sum_of(groups[first + g]); });
    const std::vector<Vector> products = target.design()
                                             .rows("The search for pairs")
                                             .rough_transposed_times(std::move(sums), runtime);
    std::vector<std::vector<Pair>> found(count);
    runtime.parallel_for(
        count, [&](Index g) { found[g] = finder.pairs_of(groups[first + g], products[g]); });
    for (const std::vector<Pair>& part : found) {
      std::ranges::copy(part, std::back_inserter(pairs));
    }
    keep_strongest(pairs);
  }
  return pairs;
}

}  // namespace slabwise::posterior
