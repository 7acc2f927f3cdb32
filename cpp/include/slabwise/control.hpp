#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

namespace slabwise {

struct Progress {
  std::string_view stage;
  std::int64_t done = 0;
  /// 0 when the amount of work is not known in advance.
  std::int64_t total = 0;
};

/// How a fit runs. Of these, only `seed` can change the result.
///
/// Both callbacks run on the thread that called the fit, up to 20 times a second. An exception
/// that one throws ends the fit and reaches the caller.
struct Control {
  /// 0 takes OpenMP's default.
  int threads = 0;
  std::uint64_t seed = 0;
  std::function<void(const Progress&)> progress;
  /// Return true to end the fit with `Cancelled`.
  std::function<bool()> cancelled;
};

}  // namespace slabwise
