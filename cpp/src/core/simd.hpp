// The few vector operations that the hand-written kernels need.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace slabwise::simd {

/// A single lane, for the ends of rows. It rounds exactly as one lane of `Pack` does.
struct Lane {
  static constexpr int width = 1;
  double value;

  static Lane all(double x) { return {x}; }
  template <class Scalar>
  static Lane load(const Scalar* from) {
    return {static_cast<double>(*from)};
  }
  void store(double* to) const { *to = value; }
  /// `x` where a equals b, and 0 elsewhere.
  friend Lane where_equal(Lane a, Lane b, Lane x) { return {a.value == b.value ? x.value : 0}; }
  friend Lane operator+(Lane a, Lane b) { return {a.value + b.value}; }
  friend Lane operator-(Lane a, Lane b) { return {a.value - b.value}; }
  friend Lane operator*(Lane a, Lane b) { return {a.value * b.value}; }
  friend Lane multiply_add(Lane a, Lane b, Lane c) {
#ifdef __AVX2__
    return {std::fma(a.value, b.value, c.value)};
#else
    return {(a.value * b.value) + c.value};
#endif
  }
};

#ifdef __AVX2__

struct Pack {
  static constexpr int width = 4;
  __m256d value;

  static Pack all(double x) { return {_mm256_set1_pd(x)}; }
  static Pack load(const double* from) { return {_mm256_loadu_pd(from)}; }
  static Pack load(const float* from) { return {_mm256_cvtps_pd(_mm_loadu_ps(from))}; }
  static Pack load(const std::uint16_t* from) {
    const __m128i four = _mm_loadl_epi64(reinterpret_cast<const __m128i*>(from));
    return {_mm256_cvtepi32_pd(_mm_cvtepu16_epi32(four))};
  }
  void store(double* to) const { _mm256_storeu_pd(to, value); }
  [[nodiscard]] double sum() const {
    const __m128d half = _mm_add_pd(_mm256_castpd256_pd128(value), _mm256_extractf128_pd(value, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
  }
  template <class Scalar>
  static Pack gather(const Scalar* from, std::int64_t step) {
    return {_mm256_setr_pd(from[0], from[step], from[2 * step], from[3 * step])};
  }
  friend Pack where_equal(Pack a, Pack b, Pack x) {
    return {_mm256_and_pd(_mm256_cmp_pd(a.value, b.value, _CMP_EQ_OQ), x.value)};
  }
  friend Pack operator+(Pack a, Pack b) { return {_mm256_add_pd(a.value, b.value)}; }
  friend Pack operator-(Pack a, Pack b) { return {_mm256_sub_pd(a.value, b.value)}; }
  friend Pack operator*(Pack a, Pack b) { return {_mm256_mul_pd(a.value, b.value)}; }
  friend Pack multiply_add(Pack a, Pack b, Pack c) {
    return {_mm256_fmadd_pd(a.value, b.value, c.value)};
  }
};

#else

/// Compilers map the pair onto SSE2 or NEON.
struct Pack {
  static constexpr int width = 2;
  Lane low;
  Lane high;

  static Pack all(double x) { return {.low = {x}, .high = {x}}; }
  template <class Scalar>
  static Pack load(const Scalar* from) {
    return {.low = Lane::load(from), .high = Lane::load(from + 1)};
  }
  void store(double* to) const {
    low.store(to);
    high.store(to + 1);
  }
  [[nodiscard]] double sum() const { return low.value + high.value; }
  template <class Scalar>
  static Pack gather(const Scalar* from, std::int64_t step) {
    return {.low = Lane::load(from), .high = Lane::load(from + step)};
  }
  friend Pack where_equal(Pack a, Pack b, Pack x) {
    return {.low = where_equal(a.low, b.low, x.low), .high = where_equal(a.high, b.high, x.high)};
  }
  friend Pack operator+(Pack a, Pack b) { return {.low = a.low + b.low, .high = a.high + b.high}; }
  friend Pack operator-(Pack a, Pack b) { return {.low = a.low - b.low, .high = a.high - b.high}; }
  friend Pack operator*(Pack a, Pack b) { return {.low = a.low * b.low, .high = a.high * b.high}; }
  friend Pack multiply_add(Pack a, Pack b, Pack c) {
    return {.low = multiply_add(a.low, b.low, c.low), .high = multiply_add(a.high, b.high, c.high)};
  }
};

#endif

/// Four values, chosen by two-bit codes that are packed four to a byte, the lowest first.
class Lookup {
 public:
  Lookup() = default;
  Lookup(const std::array<double, 4>& values, double origin)
      : values_{values[0] - origin, values[1] - origin, values[2] - origin, values[3] - origin} {}

  [[nodiscard]] Lane at(const std::uint8_t* codes, std::int64_t i, Lane /*width*/) const {
    return {values_[(codes[i >> 2] >> (2 * (i & 3))) & 3]};
  }

  /// `i` must be a multiple of the width.
  [[nodiscard]] Pack at(const std::uint8_t* codes, std::int64_t i, Pack /*width*/) const {
#ifdef __AVX2__
    // AVX2 permutes across a register only in units of 32 bits, so each value moves in two halves.
    alignas(32) static constexpr auto halves = [] {
      std::array<std::array<std::int32_t, 8>, 256> table{};
      for (int byte = 0; byte < 256; ++byte) {
        for (int half = 0; half < 8; ++half) {
          table[byte][half] = (2 * ((byte >> (half & 6)) & 3)) + (half & 1);
        }
      }
      return table;
    }();
    const __m256i order =
        _mm256_load_si256(reinterpret_cast<const __m256i*>(&halves[codes[i >> 2]]));
    const __m256 values = _mm256_castpd_ps(_mm256_loadu_pd(values_.data()));
    return {_mm256_castps_pd(_mm256_permutevar8x32_ps(values, order))};
#else
    return {.low = at(codes, i, Lane{}), .high = at(codes, i + 1, Lane{})};
#endif
  }

 private:
  alignas(32) std::array<double, 4> values_;
};

/// The address may lie past the end of the array, so it is not formed as a pointer into it.
template <int CacheLevel = 1>
inline void prefetch([[maybe_unused]] const void* address,
                     [[maybe_unused]] std::uintptr_t bytes_ahead = 0) {
#ifdef __GNUC__
  const std::uintptr_t ahead = reinterpret_cast<std::uintptr_t>(address) + bytes_ahead;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  __builtin_prefetch(reinterpret_cast<void*>(ahead), 0, 4 - CacheLevel);
#endif
}

}  // namespace slabwise::simd
