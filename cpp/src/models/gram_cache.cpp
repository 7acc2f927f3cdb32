#include "models/gram_cache.hpp"

#include <algorithm>
#include <utility>

#include "core/kernels.hpp"
#include "core/promising.hpp"

namespace slabwise {
namespace {

constexpr Index least_budget_bytes = Index{64} << 20;
constexpr Index largest_batch = 8 * kernels::tile_vectors;

Index affordable_columns(const Design& design) {
  const Index budget = std::max(least_budget_bytes, design.stored_bytes() / 16);
  return std::max(largest_batch, budget / (design.n_columns() * Index{sizeof(double)}));
}

}  // namespace

GramCache::GramCache(const Design& design, Runtime& runtime)
    : GramCache(design, runtime, affordable_columns(design)) {}

GramCache::GramCache(const Design& design, Runtime& runtime, Index max_columns)
    : design_(design), runtime_(runtime), max_columns_(max_columns), store_(design.gram_store()) {}

GramCache::Column GramCache::find(Index column) {
  const std::scoped_lock lock(store_.mutex);
  const auto found = store_.entries.find(column);
  if (found == store_.entries.end()) {
    return nullptr;
  }
  found->second.last_use = ++store_.clock;
  return found->second.values;
}

GramCache::Column GramCache::get(Index column, std::span<const float> promise) {
  if (Column cached = find(column)) {
    return cached;
  }
  Columns batch;
  {
    const std::scoped_lock lock(store_.mutex);
    batch = most_promising(
        std::min(std::ssize(promise), std::ssize(store_.claimed)), design_.gram_batch() - 1,
        [&](Index j) { return promise[j]; },
        [&](Index j) { return store_.claimed[j] == 0 && j != column; });
    batch.insert(batch.begin(), column);
    for (const Index j : batch) {
      store_.claimed[j] = 1;
    }
  }
  return compute(batch).front();
}

std::vector<GramCache::Column> GramCache::get(std::span<const Index> columns) {
  std::vector<Column> found;
  found.reserve(columns.size());
  Columns missing;
  for (const Index column : columns) {
    found.push_back(find(column));
    if (!found.back()) {
      missing.push_back(column);
    }
  }
  if (!missing.empty()) {
    const std::vector<Column> computed = compute(missing);
    auto next = computed.begin();
    for (Column& column : found) {
      if (!column) {
        column = *next++;
      }
    }
  }
  return found;
}

Matrix GramCache::block(std::span<const Index> columns, Index spared) {
  const Index size = std::ssize(columns);
  Matrix gram(size, size);
  // In batches, so that a large block never holds all its full-length columns at once.
  for (Index first = 0; first < size; first += largest_batch) {
    const Index last = std::min(first + largest_batch, size);
    Columns needed(columns.begin() + first, columns.begin() + last);
    std::erase(needed, spared);
    const std::vector<Column> values = get(needed);
    auto next = values.begin();
    for (Index b = first; b < last; ++b) {
      if (columns[b] == spared) {
        gram(b, b) = design_.squared_norm(spared);
        continue;
      }
      const Vector& column = **next++;
      for (Index a = 0; a < size; ++a) {
        if (a >= b || columns[a] == spared) {
          gram(a, b) = gram(b, a) = column[columns[a]];
        }
      }
    }
  }
  return gram;
}

std::vector<GramCache::Column> GramCache::compute(const Columns& columns) {
  // Outside the lock: two threads may compute one column twice, but neither waits.
  std::vector<Column> computed;
  computed.reserve(columns.size());
  for (Index first = 0; first < std::ssize(columns); first += largest_batch) {
    const auto batch =
        std::span(columns).subspan(first, std::min(largest_batch, std::ssize(columns) - first));
    for (Vector& values : design_.gram_columns(batch, runtime_)) {
      computed.push_back(std::make_shared<const Vector>(std::move(values)));
    }
  }
  const std::scoped_lock lock(store_.mutex);
  for (Index i = 0; i < std::ssize(columns); ++i) {
    store_.entries[columns[i]] = {.values = computed[i], .last_use = ++store_.clock};
    store_.claimed[columns[i]] = 1;
  }
  evict();
  return computed;
}

void GramCache::evict() {
  if (std::ssize(store_.entries) <= max_columns_) {
    return;
  }
  // Dropping a column that a model still holds would free nothing.
  std::vector<std::pair<std::uint64_t, Index>> unused;
  for (const auto& [column, entry] : store_.entries) {
    if (entry.values.use_count() == 1) {
      unused.emplace_back(entry.last_use, column);
    }
  }
  std::ranges::sort(unused);
  for (const auto& [last_use, column] : unused) {
    if (std::ssize(store_.entries) <= max_columns_ - (max_columns_ / 8)) {
      break;
    }
    store_.entries.erase(column);
    store_.claimed[column] = 0;
  }
}

}  // namespace slabwise
