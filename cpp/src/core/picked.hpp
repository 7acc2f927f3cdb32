#pragma once

#include <algorithm>
#include <vector>

#include "core/types.hpp"

namespace slabwise {

/// The entries of `values` at `places`.
template <class Value>
std::vector<Value> picked(const std::vector<Value>& values, const Columns& places) {
  std::vector<Value> chosen;
  chosen.reserve(places.size());
  for (const Index place : places) {
    chosen.push_back(values[place]);
  }
  return chosen;
}

/// The reverse: where each of `columns` stands in `sorted`, which holds them all.
inline Columns places_in(const Columns& sorted, Columns columns) {
  for (Index& column : columns) {
    column = std::ranges::lower_bound(sorted, column) - sorted.begin();
  }
  return columns;
}

inline void sort_without_repeats(Columns& columns) {
  std::ranges::sort(columns);
  columns.erase(std::ranges::unique(columns).begin(), columns.end());
}

}  // namespace slabwise
