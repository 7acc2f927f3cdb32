#pragma once

#include <memory>
#include <mutex>
#include <unordered_map>

#include "core/types.hpp"

namespace slabwise::families {

/// The values of a pure function, shared between threads. It keeps two generations, and drops the
/// older when the newer has used up its budget, so what is in use survives.
template <class Key, class Value, class Hash = std::hash<Key>>
class Memo {
 public:
  using Pointer = std::shared_ptr<const Value>;

  explicit Memo(Index budget) : budget_(budget) {}

  /// `compute` runs outside the lock: two threads may both run it, but neither waits.
  template <class Compute>
  [[nodiscard]] Pointer get(const Key& key, Index cost, const Compute& compute) {
    std::unique_lock lock(mutex_);
    if (const auto found = newer_.find(key); found != newer_.end()) {
      return found->second;
    }
    const auto found = older_.find(key);
    Pointer value = found == older_.end() ? nullptr : found->second;
    if (!value) {
      lock.unlock();
      value = compute();
      lock.lock();
    }
    if (spent_ > budget_) {
      older_ = std::move(newer_);
      newer_.clear();
      spent_ = 0;
    }
    spent_ += cost;
    newer_.emplace(key, value);
    return value;
  }

  void clear() {
    const std::scoped_lock lock(mutex_);
    newer_.clear();
    older_.clear();
    spent_ = 0;
  }

 private:
  std::mutex mutex_;
  std::unordered_map<Key, Pointer, Hash> newer_;
  std::unordered_map<Key, Pointer, Hash> older_;
  Index budget_;
  Index spent_ = 0;
};

}  // namespace slabwise::families
