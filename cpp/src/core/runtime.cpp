#include "core/runtime.hpp"

#include <algorithm>
#include <cstdlib>
#include <exception>

#include "core/require.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif
#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace slabwise {
namespace {

constexpr std::chrono::milliseconds callback_interval{50};
constexpr std::chrono::milliseconds spin_limit{2};

#if __has_include(<unistd.h>)
const pid_t loading_process = getpid();
#endif

/// A forked child inherits OpenMP's record of its parent's threads but not the threads, and would
/// wait for them for ever. Any library in the parent may have started them.
[[maybe_unused]] bool may_start_threads() {
#if __has_include(<unistd.h>)
  return getpid() == loading_process;
#else
  return true;
#endif
}

/// A thread's first exception allocates, and glibc ends the process if that fails. So it must not
/// be the exception that reports a lack of memory.
void prepare_to_throw() { [[maybe_unused]] const volatile int active = std::uncaught_exceptions(); }

int resolve_threads(int requested) {
  require(requested >= 0, "threads must not be negative, got ", requested);
#ifdef _OPENMP
  // OpenMP reads the affinity for its default only once. It also ends the process when it cannot
  // start a thread, so a wild request is capped.
  const bool chosen = requested > 0 || std::getenv("OMP_NUM_THREADS") != nullptr;
  const int wanted = std::min(requested > 0 ? requested : omp_get_max_threads(),
                              (chosen ? 4 : 1) * omp_get_num_procs());
  return wanted > 1 && may_start_threads() ? wanted : 1;
#else
  return 1;
#endif
}

}  // namespace

Runtime::Runtime(const Control& control)
    : control_(control),
      threads_(resolve_threads(control.threads)),
      next_callback_(Clock::now() + callback_interval) {
  prepare_to_throw();
}

void Runtime::poll() {
  if (stopping_.load(std::memory_order_relaxed)) {
    throw Cancelled();
  }
  if (std::this_thread::get_id() != caller_ || Clock::now() < next_callback_) {
    return;
  }
  if (control_.cancelled && control_.cancelled()) {
    throw Cancelled();
  }
  if (control_.progress && !progress_.stage.empty()) {
    control_.progress(progress_);
  }
  next_callback_ = Clock::now() + callback_interval;
}

void Runtime::report(std::string_view stage, std::int64_t done, std::int64_t total) {
  if (std::this_thread::get_id() == caller_) {
    const bool new_stage = stage != progress_.stage;
    progress_ = {.stage = stage, .done = done, .total = total};
    if (new_stage && control_.progress) {
      control_.progress(progress_);
    }
  }
  poll();
}

void Runtime::parallel_for(std::int64_t count, const std::function<void(std::int64_t)>& task) {
  const auto team = static_cast<int>(std::min<std::int64_t>(threads(), count));
  if (team > 1) {
    run_team(team, count, task);
    return;
  }
  for (std::int64_t i = 0; i < count; ++i) {
    poll();
    task(i);
  }
}

void Runtime::parallel_ranges(std::int64_t size, std::int64_t step,
                              const std::function<void(std::int64_t, std::int64_t)>& task) {
  parallel_for((size + step - 1) / step,
               [&](std::int64_t i) { task(i * step, std::min(step, size - (i * step))); });
}

void Runtime::run_team([[maybe_unused]] int team, std::int64_t count,
                       const std::function<void(std::int64_t)>& task) {
  std::atomic<std::int64_t> next = 0;
  std::atomic<std::int64_t> finished = 0;
  std::exception_ptr failure;
  in_loop_ = true;
#pragma omp parallel num_threads(team)
  {
    prepare_to_throw();
    try {
      for (std::int64_t i = next++; i < count; i = next++) {
        poll();
        task(i);
        ++finished;
      }
      // Only the caller's thread hears Ctrl-C, so it must not go to sleep at the barrier.
      const auto idle_since = Clock::now();
      while (std::this_thread::get_id() == caller_ && finished < count) {
        poll();
        if (Clock::now() - idle_since < spin_limit) {
          std::this_thread::yield();
        } else {
          std::this_thread::sleep_for(std::chrono::microseconds(100));
        }
      }
    } catch (...) {
      if (!stopping_.exchange(true)) {
        failure = std::current_exception();
      }
    }
  }
  in_loop_ = false;
  if (failure) {
    stopping_ = false;
    std::rethrow_exception(failure);
  }
}

}  // namespace slabwise
