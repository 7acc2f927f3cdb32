#include "models/duplicates.hpp"

#include <algorithm>
#include <utility>

namespace slabwise {
namespace {

DuplicateGroups find_duplicates(const Design& design, Runtime& runtime) {
  // Duplicates have the same product with any vector, so few pairs need to be compared in full.
  constexpr double window = 1e-5;
  const std::vector<Vector> keys = design.fingerprints(runtime);
  const Vector first_key = keys[0].cwiseAbs();
  const Vector second_key = keys[1].cwiseAbs();
  std::vector<std::pair<double, Index>> order;
  for (Index j = 0; j < design.n_columns(); ++j) {
    if (design.varies(j)) {
      order.emplace_back(first_key[j], j);
    }
  }
  std::ranges::sort(order);

  DuplicateGroups groups;
  std::vector<bool> grouped(design.n_columns());
  for (auto place = order.begin(); place != order.end(); ++place) {
    const auto [key, column] = *place;
    std::vector<Duplicate> group;
    for (auto next = place + 1;
         !grouped[column] && next != order.end() && next->first - key < window; ++next) {
      const Index other = next->second;
      if (grouped[other] || std::abs(second_key[other] - second_key[column]) > window) {
        continue;
      }
      const double correlation = design.block(Columns{column, other}, runtime)(0, 1) / design.n();
      if (is_duplicate(correlation)) {
        group.push_back({.column = other, .sign = std::copysign(1.0, correlation)});
        grouped[other] = true;
      }
    }
    if (!group.empty()) {
      group.push_back({.column = column, .sign = 1});
      std::ranges::sort(group, {}, &Duplicate::column);
      const double first_sign = group.front().sign;
      for (Duplicate& member : group) {
        member.sign *= first_sign;
      }
      groups.push_back(std::move(group));
    }
  }
  return groups;
}

}  // namespace

const DuplicateGroups& duplicate_groups(const Design& design, Runtime& runtime) {
  GramStore& store = design.gram_store();
  std::unique_lock lock(store.mutex);
  if (!store.duplicates) {
    lock.unlock();
    auto groups = std::make_unique<const DuplicateGroups>(find_duplicates(design, runtime));
    lock.lock();
    if (!store.duplicates) {
      store.duplicates = std::move(groups);
    }
  }
  return *store.duplicates;
}

}  // namespace slabwise
