#include "sampler/correlations.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <utility>

#include "core/picked.hpp"
#include "models/duplicates.hpp"

namespace slabwise::sampler {

Correlations::Correlations(GramCache& all, Columns units)
    : all_(all), units_(std::move(units)), places_(units_) {
  const Design& design = all.design();
  if (design.has_rows() && units_.size() > 1 && 4 * std::ssize(units_) < design.n_columns()) {
    subset_ = design.rows("A subset of the columns").subset(units_, all.runtime());
    own_.emplace(*subset_, all.runtime());
    places_ = places_in(units_, units_);
  }
}

Eigen::ArrayXd Correlations::from_products(const Vector& products) const {
  return products(places_).array().abs() / all_.design().n();
}

Eigen::ArrayXd Correlations::of(Index unit) {
  if (units_.size() == 1) {
    return Eigen::ArrayXd::Ones(1);
  }
  return from_products(*gram().get(places_[places_in(units_, {unit}).front()], {}));
}

double Correlations::least(double enough) {
  constexpr Index batch = 48;
  Columns order(units_.size());
  std::iota(order.begin(), order.end(), 0);
  if (std::ssize(order) > 2 * batch) {
    const Eigen::ArrayXd sizes = of(units_.front());
    std::ranges::stable_sort(order, {}, [&](Index i) { return sizes[i]; });
  }
  order = picked(places_, order);
  double found = 1;
  // The last unit's correlations are in the others' columns.
  const Index end = std::ssize(order) - 1;
  for (Index first = 0; first < end && (first < 2 * batch || found >= enough); first += batch) {
    all_.runtime().poll();
    for (const GramCache::Column& products :
         gram().get(std::span(order).subspan(first, std::min(batch, end - first)))) {
      found = std::min(found, from_products(*products).minCoeff());
    }
  }
  return found;
}

Duplicates::Duplicates(const Target& target) {
  for (const auto& group : duplicate_groups(target.correlations.design(), target.runtime())) {
    std::map<double, std::vector<Duplicate>> by_weight;
    for (const Duplicate& copy : group) {
      by_weight[target.prior.weights()[copy.column]].push_back(copy);
      originals_[copy.column] = group.front().column;
    }
    for (auto& [weight, copies] : by_weight) {
      interchangeable_.push_back(std::move(copies));
    }
  }
}

void Duplicates::average(Eigen::Ref<Vector> values, bool with_signs) const {
  for (const std::vector<Duplicate>& copies : interchangeable_) {
    double sum = 0;
    for (const auto& [j, sign] : copies) {
      sum += (with_signs ? sign : 1) * values[j];
    }
    for (const auto& [j, sign] : copies) {
      values[j] = (with_signs ? sign : 1) * sum / static_cast<double>(copies.size());
    }
  }
}

}  // namespace slabwise::sampler
