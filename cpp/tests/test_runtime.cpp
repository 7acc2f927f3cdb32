#include <algorithm>
#include <cmath>
#include <new>
#include <vector>

#include "core/fast_math.hpp"
#include "core/mixing.hpp"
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
  expect(has_moments(3.5, 3.5, [&] { return static_cast<double>(random.poisson(3.5)); }));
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

const Test fast_values("the fast log and exp agree with the standard library", [] {
  for (int step = -9000; step <= 9000; ++step) {
    const float x = std::pow(10.0F, static_cast<float>(step) / 300);
    const double log_value = std::log1p(double{x}) / std::numbers::ln2;
    expect(std::abs((fast::log2_one_plus(x) / log_value) - 1) < 5e-7);
    const float exponent = -static_cast<float>(step + 9000) / 144;
    expect(std::abs((fast::exp2(exponent) / std::exp2(double{exponent})) - 1) < 5e-7);
  }
  expect(fast::log2_one_plus(0) == 0 && fast::exp2(0) == 1);
});

const Test mixing("R-hat and the effective sample size are those of a known process", [] {
  // An autoregression with coefficient 0.8 has an autocorrelation time of 9.
  Random random(4, 0);
  Matrix draws = Matrix::Zero(20'000, 4);
  for (Index c = 0; c < draws.cols(); ++c) {
    for (Index t = 1; t < draws.rows(); ++t) {
      draws(t, c) = (0.8 * draws(t - 1, c)) + (0.6 * random.normal());
    }
  }
  const Mixing mixed = measure_mixing(draws, 1e-3);
  expect(std::abs(mixed.r_hat - 1) < 0.002);
  expect(std::abs((mixed.effective_sample_size * 9 / 80'000) - 1) < 0.1);
  // Two of eight half-chains now lie 2 away, so the variance between them is 6 / 7.
  draws.col(0).array() += 2;
  expect(std::abs(measure_mixing(draws, 1e-3).r_hat - std::sqrt(13.0 / 7)) < 0.03);
  expect(measure_mixing(Matrix::Ones(10, 2), 1e-3).r_hat == 1);
});

const Test log_gamma_values("log_gamma agrees with the standard library", [] {
  for (const double x : {0.01, 0.5, 1.0, 3.7, 15.9, 48.51, 1e6}) {
    expect(std::abs(log_gamma(x) - std::lgamma(x)) < 1e-13 * (1 + std::abs(std::lgamma(x))));
  }
});

}  // namespace
}  // namespace slabwise::testing
