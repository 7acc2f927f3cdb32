#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "core/types.hpp"

namespace slabwise {

struct Duplicate {
  Index column = 0;
  /// Of its correlation with the first of its group.
  double sign = 1;
};

using DuplicateGroups = std::vector<std::vector<Duplicate>>;

struct Spectrum;

/// It is that of the correlations, so studies of any size with one LD matrix can share it.
struct SharedSpectrum {
  std::mutex mutex;
  /// One for each depth.
  std::array<std::shared_ptr<const Spectrum>, 2> values;
};

/// What is known so far of X'X: the columns that a `GramCache` holds, the duplicates and the
/// leading eigenpairs. Fits that share their columns share this too.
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
  /// Null until they are asked for, and never changed after.
  std::unique_ptr<const DuplicateGroups> duplicates;
  std::shared_ptr<SharedSpectrum> spectrum = std::make_shared<SharedSpectrum>();
};

}  // namespace slabwise
