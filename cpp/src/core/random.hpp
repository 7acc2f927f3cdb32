#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

namespace slabwise {

/// A xoshiro256++ stream. Give each chain, replicate or task its own `stream` number, so that
/// results do not depend on threads. The distributions are written out because the standard
/// library's differ between platforms.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t stream) {
    std::uint64_t counter = scramble(scramble(seed) + stream);
    for (std::uint64_t& word : state_) {
      counter += 0x9e3779b97f4a7c15;
      word = scramble(counter);
    }
  }

  /// On the open interval (0, 1).
  double uniform() { return (static_cast<double>(next() >> 12U) + 0.5) * 0x1p-52; }

  /// One of 0, ..., count - 1.
  std::int64_t below(std::int64_t count) {
    return static_cast<std::int64_t>(next() % static_cast<std::uint64_t>(count));
  }

  /// An index, with probability proportional to its weight. One weight must be positive.
  template <class Weights>
  std::int64_t pick(const Weights& weights) {
    const auto count = static_cast<std::int64_t>(weights.size());
    double left = 0;
    for (std::int64_t i = 0; i < count; ++i) {
      left += weights[i];
    }
    left *= uniform();
    std::int64_t chosen = 0;
    for (std::int64_t i = 0; i < count && left > 0; ++i) {
      chosen = weights[i] > 0 ? i : chosen;
      left -= weights[i];
    }
    return chosen;
  }

  double exponential() { return -std::log(uniform()); }

  /// By counting arrivals, so in time proportional to the mean.
  std::int64_t poisson(double mean) {
    std::int64_t count = 0;
    double time = exponential();
    while (time < mean) {
      ++count;
      time += exponential();
    }
    return count;
  }

  /// Marsaglia's polar method.
  double normal() {
    if (has_spare_) {
      has_spare_ = false;
      return spare_;
    }
    while (true) {
      const double u = (2 * uniform()) - 1;
      const double v = (2 * uniform()) - 1;
      const double radius = (u * u) + (v * v);
      if (radius < 1) {
        const double factor = std::sqrt(-2 * std::log(radius) / radius);
        spare_ = v * factor;
        has_spare_ = true;
        return u * factor;
      }
    }
  }

  /// With rate 1, by Marsaglia and Tsang's method.
  double gamma(double shape) {
    const double boost = shape < 1 ? std::pow(uniform(), 1 / shape) : 1;
    const double d = (shape < 1 ? shape + 1 : shape) - (1.0 / 3);
    while (true) {
      const double x = normal();
      const double root = 1 + (x / std::sqrt(9 * d));
      const double v = root * root * root;
      const double u = uniform();
      // The first test spares the logs nearly every time.
      if (v > 0 && (u < 1 - (0.0331 * x * x * x * x) ||
                    std::log(u) < (0.5 * x * x) + (d * (1 - v + std::log(v))))) {
        return boost * d * v;
      }
    }
  }

 private:
  /// SplitMix64's output function.
  static std::uint64_t scramble(std::uint64_t x) {
    x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27U)) * 0x94d049bb133111eb;
    return x ^ (x >> 31U);
  }

  std::uint64_t next() {
    auto& [a, b, c, d] = state_;
    const std::uint64_t result = std::rotl(a + d, 23) + a;
    const std::uint64_t shifted = b << 17U;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = std::rotl(d, 45);
    return result;
  }

  std::array<std::uint64_t, 4> state_{};
  double spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace slabwise
