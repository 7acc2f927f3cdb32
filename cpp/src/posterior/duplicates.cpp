#include "posterior/duplicates.hpp"

#include <algorithm>
#include <vector>

namespace slabwise::posterior {
namespace {

/// `column` and its duplicates, each with its sign.
std::vector<std::pair<Index, double>> group_of(const Target& target, Index column) {
  const Design& design = target.design();
  const double size = std::abs(design.xty()[column]);
  std::vector<std::pair<Index, double>> group;
  GramCache::Column products;
  for (const Index j : target.candidates()) {
    // Duplicates are equally correlated with y, so most columns need no Gram column here.
    if (j == column || std::abs(std::abs(design.xty()[j]) - size) > 2e-6 * design.n() ||
        target.weights()[j] != target.weights()[column]) {
      continue;
    }
    products = products ? products : target.gram().get(column, {});
    if (is_duplicate((*products)[j] / design.n())) {
      group.emplace_back(j, std::copysign(1.0, (*products)[j]));
    }
  }
  group.emplace_back(column, 1);
  return group;
}

}  // namespace

void share_among_duplicates(const Target& target, Posterior& posterior) {
  // Duplicates that no model held have always had the same conditional probabilities.
  std::vector<bool> done(target.design().n_columns());
  Moments& moments = posterior.moments;
  for (const WeightedModel& model : posterior.models) {
    for (const Index column : model.columns) {
      if (done[column]) {
        continue;
      }
      target.runtime().poll();
      const auto group = group_of(target, column);
      const auto count = static_cast<double>(group.size());
      double inclusion = 0;
      double first = 0;
      double second = 0;
      for (const auto& [j, sign] : group) {
        inclusion += moments.inclusion[j] / count;
        first += sign * moments.first[j] / count;
        second += moments.second[j] / count;
      }
      for (const auto& [j, sign] : group) {
        moments.inclusion[j] = inclusion;
        moments.first[j] = sign * first;
        moments.second[j] = second;
        done[j] = true;
      }
    }
  }
}

}  // namespace slabwise::posterior
