#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "core/types.hpp"

namespace slabwise {

/// The columns of X'X that a `GramCache` holds. Fits that share their columns share this too.
struct GramStore {
  struct Entry {
    std::shared_ptr<const Vector> values;
    std::uint64_t last_use = 0;
  };

  explicit GramStore(Index columns) : claimed(columns) {}

  std::mutex mutex;
  std::unordered_map<Index, Entry> entries;
  /// Cached, or being computed by some thread.
  std::vector<std::uint8_t> claimed;
  std::uint64_t clock = 0;
};

}  // namespace slabwise
