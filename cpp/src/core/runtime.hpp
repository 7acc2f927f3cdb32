#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <string_view>
#include <thread>

#include "slabwise/control.hpp"

namespace slabwise {

/// One fit's threads, progress and cancellation.
class Runtime {
 public:
  explicit Runtime(const Control& control);

  /// The threads that a loop started here would get: 1 inside another loop.
  [[nodiscard]] int threads() const { return in_loop_ ? 1 : threads_; }
  [[nodiscard]] std::uint64_t seed() const { return control_.seed; }

  /// Throws if the fit should end. Cheap, and callable from any thread: call it every few
  /// milliseconds of work.
  void poll();

  /// Records progress, and polls. Inside a parallel loop only the caller's thread is heard.
  /// `stage` must be a literal.
  void report(std::string_view stage, std::int64_t done, std::int64_t total = 0);

  /// Runs `task(0)` to `task(count - 1)` in any order. The first exception ends the loop and is
  /// rethrown here.
  void parallel_for(std::int64_t count, const std::function<void(std::int64_t)>& task);

  /// Runs `task(first, count)` over consecutive ranges of [0, size), each at most `step` long.
  void parallel_ranges(std::int64_t size, std::int64_t step,
                       const std::function<void(std::int64_t, std::int64_t)>& task);

 private:
  using Clock = std::chrono::steady_clock;

  void run_team(int team, std::int64_t count, const std::function<void(std::int64_t)>& task);

  const Control& control_;
  int threads_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point next_callback_;
  Progress progress_;
  bool in_loop_ = false;
  std::atomic<bool> stopping_ = false;
};

}  // namespace slabwise
