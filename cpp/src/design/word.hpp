// The widest run of packed calls that one instruction takes.
#pragma once

#include <cstdint>
#include <cstring>

#include "core/simd.hpp"
#include "core/types.hpp"

namespace slabwise {

/// Shifts and sums work on each 64 bits by themselves.
struct Word {
#ifdef __AVX2__
  using Bits = __m256i;

  static Word all(char byte) { return {_mm256_set1_epi8(byte)}; }
  friend Word operator&(Word a, Word b) { return {_mm256_and_si256(a.bits, b.bits)}; }
  friend Word operator|(Word a, Word b) { return {_mm256_or_si256(a.bits, b.bits)}; }
  friend Word operator^(Word a, Word b) { return {_mm256_xor_si256(a.bits, b.bits)}; }
  friend Word operator+(Word a, Word b) { return {_mm256_add_epi64(a.bits, b.bits)}; }
  friend Word operator>>(Word a, int places) { return {_mm256_srli_epi64(a.bits, places)}; }
  friend Word without(Word a, Word b) { return {_mm256_andnot_si256(b.bits, a.bits)}; }
  static Word load(const void* from) {
    return {_mm256_loadu_si256(static_cast<const Bits*>(from))};
  }
  void store(void* to) const { _mm256_storeu_si256(static_cast<Bits*>(to), bits); }
#else
  using Bits = std::uint64_t;

  static Word all(char byte) { return {0x0101010101010101ULL * static_cast<std::uint8_t>(byte)}; }
  friend Word operator&(Word a, Word b) { return {a.bits & b.bits}; }
  friend Word operator|(Word a, Word b) { return {a.bits | b.bits}; }
  friend Word operator^(Word a, Word b) { return {a.bits ^ b.bits}; }
  friend Word operator+(Word a, Word b) { return {a.bits + b.bits}; }
  friend Word operator>>(Word a, int places) { return {a.bits >> places}; }
  friend Word without(Word a, Word b) { return {a.bits & ~b.bits}; }
  static Word load(const void* from) {
    Word word{};
    std::memcpy(&word.bits, from, sizeof(Bits));
    return word;
  }
  void store(void* to) const { std::memcpy(to, &bits, sizeof(Bits)); }
#endif

  /// A call's low bit is set if it is missing; its high bit means nothing.
  [[nodiscard]] Word missing() const { return without(*this, *this >> 1); }

  static constexpr Index bytes = sizeof(Bits);
  Bits bits;
};

}  // namespace slabwise
