#include "design/small_vector.hpp"

#include <algorithm>
#include <bit>

#include "core/simd.hpp"
#include "design/call_counter.hpp"
#include "design/word.hpp"

namespace slabwise {
namespace {

constexpr Index bytes_a_step = 32;

Index place_of_row(Index row) {
  const Index byte = row / 4;
  return (4 * (byte - (byte % bytes_a_step))) + ((row % 4) * bytes_a_step) + (byte % bytes_a_step);
}

}  // namespace

SmallVector::SmallVector(Index rows)
    : column_bytes_((rows + 3) / 4), values_(4 * (column_bytes_ + bytes_a_step)) {}

void SmallVector::set(Index row, std::int8_t value) {
  values_[place_of_row(row)] = value;
  sum_ += value;
}

template <int Count>
void SmallVector::multiply_tile(const SmallVector* vectors, const std::uint8_t* calls,
                                const std::array<std::uint8_t, 4>& by_code, Index* out) {
  const Index bytes = vectors->column_bytes_;
#ifdef __AVX2__
  // A step adds up to 8 * 2 * 127 to a sum of 16 bits.
  constexpr Index bytes_a_sum = 16 * bytes_a_step;
  const __m256i table = _mm256_set1_epi32(std::bit_cast<std::int32_t>(by_code));
  const Index whole = bytes - (bytes % bytes_a_step);
  std::array<std::uint8_t, bytes_a_step> last{};
  std::copy(calls + whole, calls + bytes, last.begin());
  std::array<Word, Count> totals{};
  for (Index done = 0; done < bytes;) {
    std::array<Word, Count> sums{};
    for (const Index end = std::min(done + bytes_a_sum, bytes); done < end; done += bytes_a_step) {
      simd::prefetch<2>(calls + done, 8192);
      const Word word = Word::load(done < whole ? calls + done : last.data());
      for (int row = 0; row < 4; ++row) {
        const __m256i x = _mm256_shuffle_epi8(table, ((word >> (2 * row)) & Word::all(3)).bits);
        for (int v = 0; v < Count; ++v) {
          const Word factors = Word::load(&vectors[v].values_[(4 * done) + (row * bytes_a_step)]);
          sums[v].bits = _mm256_add_epi16(sums[v].bits, _mm256_maddubs_epi16(x, factors.bits));
        }
      }
    }
    for (int v = 0; v < Count; ++v) {
      const __m256i wide = _mm256_madd_epi16(sums[v].bits, _mm256_set1_epi16(1));
      const __m128i four =
          _mm_add_epi32(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1));
      totals[v] = totals[v] + Word{_mm256_cvtepi32_epi64(four)};
    }
  }
  for (int v = 0; v < Count; ++v) {
    std::array<Index, 4> lanes{};
    totals[v].store(lanes.data());
    out[v] = lanes[0] + lanes[1] + lanes[2] + lanes[3];
  }
#else
  std::fill_n(out, Count, 0);
  for (Index row = 0; row < 4 * bytes; ++row) {
    const Index x = by_code[call_at(calls, row)];
    for (int v = 0; v < Count; ++v) {
      out[v] += x * vectors[v].values_[place_of_row(row)];
    }
  }
#endif
}

void SmallVector::multiply(std::span<const SmallVector> vectors, const std::uint8_t* calls,
                           const std::array<std::uint8_t, 4>& by_code, std::span<Index> out) {
  const Index size = std::ssize(vectors);
  Index v = 0;
  for (; v + 6 <= size; v += 6) {
    multiply_tile<6>(&vectors[v], calls, by_code, &out[v]);
  }
  for (; v + 2 <= size; v += 2) {
    multiply_tile<2>(&vectors[v], calls, by_code, &out[v]);
  }
  if (v < size) {
    multiply_tile<1>(&vectors[v], calls, by_code, &out[v]);
  }
}

}  // namespace slabwise
