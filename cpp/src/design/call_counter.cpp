#include "design/call_counter.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include "core/simd.hpp"

namespace slabwise {
namespace {

using std::uint8_t;

#ifdef __AVX2__

struct Word {
  static constexpr Index bytes = 32;
  __m256i bits;

  static Word all(char byte) { return {_mm256_set1_epi8(byte)}; }
  static Word load(const uint8_t* from) {
    return {_mm256_loadu_si256(reinterpret_cast<const __m256i*>(from))};
  }
  friend Word operator&(Word a, Word b) { return {_mm256_and_si256(a.bits, b.bits)}; }
  friend Word operator^(Word a, Word b) { return {_mm256_xor_si256(a.bits, b.bits)}; }
  /// A call's low bit is set if it is missing; its high bit means nothing.
  [[nodiscard]] Word missing() const {
    return {_mm256_andnot_si256(_mm256_srli_epi64(bits, 1), bits)};
  }
};

/// Counts each half byte by table, in 32 counters of one byte.
class BitCount {
 public:
  static constexpr Index most_words = 31;

  void add(Word word) {
    const __m256i table = _mm256_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4, 0, 1, 1,
                                           2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
    const Word half = Word::all(0x0f);
    const Word high{_mm256_srli_epi64(word.bits, 4)};
    const __m256i both = _mm256_add_epi8(_mm256_shuffle_epi8(table, (word & half).bits),
                                         _mm256_shuffle_epi8(table, (high & half).bits));
    counters_ = _mm256_add_epi8(counters_, both);
  }
  /// Call this after at most `most_words` words.
  void carry() {
    totals_ = _mm256_add_epi64(totals_, _mm256_sad_epu8(counters_, _mm256_setzero_si256()));
    counters_ = _mm256_setzero_si256();
  }
  [[nodiscard]] Index total() const {
    const __m128i two =
        _mm_add_epi64(_mm256_castsi256_si128(totals_), _mm256_extracti128_si256(totals_, 1));
    return _mm_cvtsi128_si64(two) + _mm_extract_epi64(two, 1);
  }

 private:
  __m256i counters_ = _mm256_setzero_si256();
  __m256i totals_ = _mm256_setzero_si256();
};

#else

struct Word {
  static constexpr Index bytes = 8;
  std::uint64_t bits;

  static Word all(char byte) { return {0x0101010101010101ULL * static_cast<uint8_t>(byte)}; }
  static Word load(const uint8_t* from) {
    Word word{};
    std::memcpy(&word.bits, from, bytes);
    return word;
  }
  friend Word operator&(Word a, Word b) { return {a.bits & b.bits}; }
  friend Word operator^(Word a, Word b) { return {a.bits ^ b.bits}; }
  [[nodiscard]] Word missing() const { return {bits & ~(bits >> 1U)}; }
};

class BitCount {
 public:
  static constexpr Index most_words = Index{1} << 20;

  void add(Word word) { total_ += std::popcount(word.bits); }
  void carry() {}
  [[nodiscard]] Index total() const { return total_; }

 private:
  Index total_ = 0;
};

#endif

constexpr char low_bits = 0x55;
// The hardware's own prefetcher stops at each page of a mapped file.
constexpr std::uintptr_t prefetch_distance = 4096;

}  // namespace

CallCounter::CallCounter(Index rows, const Columns& used) : bytes_((rows + 3) / 4), used_(bytes_) {
  for (const Index row : used) {
    used_[row >> 2] |= 3 << (2 * (row & 3));
  }
  used_words_ = in_words(used_.data(), true);
}

// The last word ends with the column, and so overlaps the one before it.
std::vector<uint8_t> CallCounter::in_words(const uint8_t* bytes, bool is_mask) const {
  const Index whole = (bytes_ - 1) / Word::bytes * Word::bytes;
  const Index last = std::min(bytes_, Word::bytes);
  std::vector<uint8_t> words(whole + Word::bytes);
  std::copy_n(bytes, whole, words.begin());
  std::copy_n(bytes + bytes_ - last, last, words.begin() + whole);
  std::fill_n(words.begin() + whole, is_mask ? whole + last - bytes_ : 0, 0);
  return words;
}

template <class Select>
Index CallCounter::count(const uint8_t* calls, const Select& select) const {
  const Index whole = (bytes_ - 1) / Word::bytes * Word::bytes;
  BitCount bits;
  if (bytes_ >= Word::bytes) {
    bits.add(select(Word::load(calls + bytes_ - Word::bytes), whole));
  } else {
    std::array<uint8_t, Word::bytes> padded{};
    std::copy_n(calls, bytes_, padded.begin());
    bits.add(select(Word::load(padded.data()), 0));
  }
  Index offset = 0;
  do {
    const Index end = std::min(whole, offset + ((BitCount::most_words - 1) * Word::bytes));
    for (; offset < end; offset += Word::bytes) {
      simd::prefetch(calls + offset, prefetch_distance);
      bits.add(select(Word::load(calls + offset), offset));
    }
    bits.carry();
  } while (offset < whole);
  return bits.total();
}

CallSums CallCounter::sums(const uint8_t* calls) const {
  const uint8_t* used = used_words_.data();
  return {.copies = count(calls, [&](Word x, Index at) { return x & Word::load(used + at); }),
          .missing = count(calls, [&](Word x, Index at) {
            return x.missing() & Word::load(used + at) & Word::all(low_bits);
          })};
}

CallCounter::Factor CallCounter::factor(const uint8_t* calls) const {
  Factor factor;
  std::vector<uint8_t> homozygous(bytes_);
  for (Index b = 0; b < bytes_; ++b) {
    const unsigned low = calls[b] & used_[b] & low_bits;
    const unsigned high = (calls[b] & used_[b]) >> 1 & low_bits;
    homozygous[b] = 3 * (~(low ^ high) & used_[b] & low_bits);
    factor.n_twos += std::popcount(low & high);
    for (unsigned missing = low & ~high; missing != 0; missing &= missing - 1) {
      factor.missing_rows.push_back((4 * b) + (std::countr_zero(missing) / 2));
    }
  }
  factor.calls = in_words(calls, false);
  factor.homozygous = in_words(homozygous.data(), true);
  return factor;
}

// Flipping the bits of the rows where the factor has two copies turns their sum into a constant
// less that sum. One count then gives the sum over those rows less that over the rows with none.
CallSums CallCounter::product(const Factor& factor, const uint8_t* calls, bool want_missing) const {
  const uint8_t* flips = factor.calls.data();
  const uint8_t* homozygous = factor.homozygous.data();
  const auto signed_bits = [&](Word x, Index at) {
    return (x ^ Word::load(flips + at)) & Word::load(homozygous + at);
  };
  CallSums sums{.copies = (2 * factor.n_twos) - count(calls, signed_bits)};
  if (want_missing) {
    sums.missing = factor.n_twos - count(calls, [&](Word x, Index at) {
                     return signed_bits(x.missing(), at) & Word::all(low_bits);
                   });
  }
  return sums;
}

CallSums CallCounter::sums_where_missing(const Factor& factor, const uint8_t* calls) {
  // Both sums share one integer.
  constexpr Index one_missing = Index{1} << 32;
  static constexpr std::array<Index, 4> terms{0, one_missing + 1, 1, 2};
  Index both = 0;
  for (const Index row : factor.missing_rows) {
    both += terms[call_at(calls, row)];
  }
  return {.copies = both % one_missing, .missing = both / one_missing};
}

}  // namespace slabwise
