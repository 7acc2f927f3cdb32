#include <algorithm>
#include <cmath>
#include <new>
#include <vector>

#include "core/random.hpp"
#include "core/runtime.hpp"
#include "core/scalar.hpp"
#include "harness.hpp"

namespace slabwise::testing {
namespace {

Control two_threads() {
  Control control;
  control.threads = 2;
  return control;
}

const Test visits("nested loops visit each index once", [] {
  const Control control = two_threads();
  Runtime runtime(control);
  std::vector<int> counts(1000);
  runtime.parallel_ranges(1000, 64, [&](std::int64_t first, std::int64_t count) {
    runtime.parallel_for(count, [&](std::int64_t i) { ++counts[first + i]; });
  });
  expect(std::ranges::count(counts, 1) == 1000);
});

const Test failure("a task's exception reaches the caller, and the loop works again", [] {
  const Control control = two_threads();
  Runtime runtime(control);
  expect(throws<std::bad_alloc>([&] {
    runtime.parallel_for(100, [](std::int64_t i) {
      if (i == 37) {
        throw std::bad_alloc();
      }
    });
  }));
  std::atomic<int> count = 0;
  runtime.parallel_for(100, [&](std::int64_t) { ++count; });
  expect(count == 100);
});

const Test cancellation("cancelling ends tasks on every thread", [] {
  Control control = two_threads();
  control.cancelled = [] { return true; };
  Runtime runtime(control);
  expect(throws<Cancelled>([&] {
    runtime.parallel_for(2, [&](std::int64_t) {
      while (true) {
        runtime.poll();
      }
    });
  }));
});

template <class Draw>
bool has_moments(double mean, double variance, const Draw& draw) {
  constexpr int count = 200'000;
  double sum = 0;
  double squares = 0;
  for (int i = 0; i < count; ++i) {
    const double deviation = draw() - mean;
    sum += deviation;
    squares += deviation * deviation;
  }
  return std::abs(sum / count) < 4 * std::sqrt(variance / count) &&
         std::abs((squares / count / variance) - 1) < 0.04;
}

const Test moments("the distributions have their moments", [] {
  Random random(1, 2);
  expect(has_moments(0.5, 1.0 / 12, [&] { return random.uniform(); }));
  expect(has_moments(0, 1, [&] { return random.normal(); }));
  expect(has_moments(1, 1, [&] { return random.exponential(); }));
  expect(has_moments(2, 2, [&] { return static_cast<double>(random.below(5)); }));
  const std::vector<double> weights{0, 1, 0, 3, 0};
  expect(has_moments(2.5, 0.75, [&] { return static_cast<double>(random.pick(weights)); }));
  for (const double shape : {0.5, 1.0, 40.0}) {
    expect(has_moments(shape, shape, [&] { return random.gamma(shape); }));
  }
});

const Test streams("streams repeat, and are uncorrelated", [] {
  expect(Random(7, 3).uniform() == Random(7, 3).uniform());
  Random first(0, 1);
  Random second(1, 0);
  expect(has_moments(0, 1, [&] { return first.normal() * second.normal(); }));
});

const Test log_gamma_values("log_gamma agrees with the standard library", [] {
  for (const double x : {0.01, 0.5, 1.0, 3.7, 15.9, 48.51, 1e6}) {
    expect(std::abs(log_gamma(x) - std::lgamma(x)) < 1e-13 * (1 + std::abs(std::lgamma(x))));
  }
});

}  // namespace
}  // namespace slabwise::testing
