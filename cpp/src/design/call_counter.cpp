#include "design/call_counter.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <span>

#include "core/simd.hpp"
#include "design/word.hpp"

namespace slabwise {
namespace {

using std::uint8_t;

#ifdef __AVX2__

/// Counts each half byte by table, in 32 counters of one byte.
class BitCount {
 public:
  void add(Word word) {
    add_low_halves(word.bits);
    add_low_halves(_mm256_srli_epi64(word.bits, 4));
  }
  /// For a word that has only the low bit of any call set.
  void add_sparse(Word word) {
    add_low_halves(_mm256_or_si256(word.bits, _mm256_srli_epi64(word.bits, 3)));
  }
  /// Call this after at most 31 words.
  void carry() {
    totals_ = _mm256_add_epi64(totals_, _mm256_sad_epu8(counters_, _mm256_setzero_si256()));
    counters_ = _mm256_setzero_si256();
  }
  void double_total() {
    carry();
    totals_ = _mm256_add_epi64(totals_, totals_);
  }
  [[nodiscard]] Index total() const {
    const __m128i two =
        _mm_add_epi64(_mm256_castsi256_si128(totals_), _mm256_extracti128_si256(totals_, 1));
    return _mm_cvtsi128_si64(two) + _mm_extract_epi64(two, 1);
  }

 private:
  void add_low_halves(__m256i bits) {
    const __m256i table = _mm256_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4, 0, 1, 1,
                                           2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
    const __m256i halves = _mm256_and_si256(bits, _mm256_set1_epi8(0x0f));
    counters_ = _mm256_add_epi8(counters_, _mm256_shuffle_epi8(table, halves));
  }

  __m256i counters_ = _mm256_setzero_si256();
  __m256i totals_ = _mm256_setzero_si256();
};

#else

class BitCount {
 public:
  void add(Word word) { total_ += std::popcount(word.bits); }
  void add_sparse(Word word) { add(word); }
  void carry() {}
  void double_total() { total_ *= 2; }
  [[nodiscard]] Index total() const { return total_; }

 private:
  Index total_ = 0;
};

#endif

/// Adds a and b to `digit` bit by bit, and returns the carries.
inline Word add_bits(Word& digit, Word a, Word b) {
  const Word either = a ^ b;
  const Word carries = (a & b) | (either & digit);
  digit = digit ^ either;
  return carries;
}

constexpr char low_bits = 0x55;
// The hardware's own prefetcher stops at each page of a mapped file.
constexpr std::uintptr_t prefetch_distance = 8192;

}  // namespace

CallCounter::CallCounter(Index rows, const Columns& used)
    : bytes_((rows + 3) / 4), n_used_(std::ssize(used)), used_(bytes_) {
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

template <bool WantMissing, class Select>
[[gnu::flatten]] CallSums CallCounter::count(const uint8_t* calls, const Select& select) const {
  const Index whole = (bytes_ - 1) / Word::bytes * Word::bytes;
  BitCount copies;
  BitCount missing;
  const auto selected = [&](Word word, Index offset) {
    if constexpr (WantMissing) {
      missing.add_sparse(select(word.missing(), offset) & Word::all(low_bits));
    }
    return select(word, offset);
  };
  Index offset = 0;
  // Eight words are added as binary numbers, so that only one word of carries needs counting.
  constexpr Index step = 8 * Word::bytes;
  if (whole >= step) {
    std::array<Word, 3> digits{};
    const auto of_two = [&](Index at) {
      simd::prefetch<2>(calls + at, prefetch_distance);
      const Word first = selected(Word::load(calls + at), at);
      return add_bits(digits[0], first,
                      selected(Word::load(calls + at + Word::bytes), at + Word::bytes));
    };
    const auto of_four = [&](Index at) {
      const Word first = of_two(at);
      return add_bits(digits[1], first, of_two(at + (2 * Word::bytes)));
    };
    for (; offset + step <= whole; offset += step) {
      const Word first = of_four(offset);
      copies.add(add_bits(digits[2], first, of_four(offset + (step / 2))));
      copies.carry();
      if constexpr (WantMissing) {
        missing.carry();
      }
    }
    for (const Word digit : {digits[2], digits[1], digits[0]}) {
      copies.double_total();
      copies.add(digit);
    }
  }
  for (; offset < whole; offset += Word::bytes) {
    simd::prefetch<2>(calls + offset, prefetch_distance);
    copies.add(selected(Word::load(calls + offset), offset));
  }
  if (bytes_ >= Word::bytes) {
    copies.add(selected(Word::load(calls + bytes_ - Word::bytes), whole));
  } else {
    std::array<uint8_t, Word::bytes> padded{};
    std::copy_n(calls, bytes_, padded.begin());
    copies.add(selected(Word::load(padded.data()), 0));
  }
  copies.carry();
  missing.carry();
  return {.copies = copies.total(), .missing = WantMissing ? missing.total() : 0};
}

CallSums CallCounter::sums(const uint8_t* calls) const {
  const uint8_t* used = used_words_.data();
  return count<true>(calls, [&](Word x, Index at) { return x & Word::load(used + at); });
}

std::array<Index, 4> CallCounter::tally(const uint8_t* calls) const {
  const uint8_t* used = used_words_.data();
  const Word low = Word::all(low_bits);
  const auto both_bits = [&](Word x, Index at) {
    return x & (x >> 1) & low & Word::load(used + at);
  };
  const auto [copies, missing] = sums(calls);
  const Index twos = count<false>(calls, both_bits).copies;
  const Index ones = copies - missing - (2 * twos);
  return {n_used_ - missing - ones - twos, missing, ones, twos};
}

CallCounter::Factor CallCounter::factor(const uint8_t* calls) const {
  Factor factor;
  std::vector<uint8_t> homozygous(bytes_);
  std::ranges::transform(std::span(calls, bytes_), used_, homozygous.begin(),
                         [](unsigned byte, unsigned used) -> uint8_t {
                           return 3 * (~(byte ^ (byte >> 1)) & used & low_bits);
                         });
  const std::array<Index, 4> counts = tally(calls);
  factor.n_twos = counts[3];
  for (Index b = 0; b < bytes_ && counts[1] > 0; ++b) {
    for (unsigned missing = calls[b] & ~(calls[b] >> 1) & used_[b] & low_bits; missing != 0;
         missing &= missing - 1) {
      factor.missing_bytes[std::countr_zero(missing) / 2].push_back(static_cast<std::uint32_t>(b));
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
  if (!want_missing) {
    return {.copies = (2 * factor.n_twos) - count<false>(calls, signed_bits).copies};
  }
  const CallSums counts = count<true>(calls, signed_bits);
  return {.copies = (2 * factor.n_twos) - counts.copies, .missing = factor.n_twos - counts.missing};
}

CallSums CallCounter::sums_where_missing(const Factor& factor, const uint8_t* calls) {
  // Both sums share one integer. The table is by a call's place in its byte, and by that byte.
  constexpr Index one_missing = Index{1} << 32;
  static constexpr auto terms = [] {
    constexpr std::array<Index, 4> by_call{0, one_missing + 1, 1, 2};
    std::array<std::array<Index, 256>, 4> table{};
    for (int place = 0; place < 4; ++place) {
      for (int byte = 0; byte < 256; ++byte) {
        table[place][byte] = by_call[(byte >> (2 * place)) & 3];
      }
    }
    return table;
  }();
  std::array<Index, 4> sums{};
  const auto& bytes = factor.missing_bytes;
  const std::size_t shared =
      std::ranges::min({bytes[0].size(), bytes[1].size(), bytes[2].size(), bytes[3].size()});
  for (std::size_t i = 0; i < shared; ++i) {
    for (int place = 0; place < 4; ++place) {
      sums[place] += terms[place][calls[bytes[place][i]]];
    }
  }
  Index both = 0;
  for (int place = 0; place < 4; ++place) {
    both += sums[place];
    for (std::size_t i = shared; i < bytes[place].size(); ++i) {
      both += terms[place][calls[bytes[place][i]]];
    }
  }
  return {.copies = both & (one_missing - 1), .missing = both >> 32};
}

}  // namespace slabwise
