#include "design/call_rows.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <functional>

#include "design/word.hpp"

namespace slabwise {
namespace {

constexpr Index block_words = 8;
constexpr Index block_bytes = 8 * block_words;
// A sum grows by at most 2 a row, and is held first in four bits and then in eight.
constexpr Index rows_in_four_bits = 7;
constexpr Index rows_in_eight_bits = 18 * rows_in_four_bits;
constexpr std::uint64_t low_of_each_call = 0x5555555555555555;

/// Transposes four bytes of four calls each.
std::uint32_t transposed_calls(std::uint32_t x) {
  std::uint32_t moved = (x ^ (x >> 6U)) & 0x00cc00ccU;
  x ^= moved | (moved << 6U);
  moved = (x ^ (x >> 12U)) & 0x0000f0f0U;
  return x ^ (moved | (moved << 12U));
}

/// One block's sums, in a byte each, for each of the four places in a byte.
void sum_block(const std::uint64_t* block, Index stride, std::span<const std::uint32_t> rows,
               std::uint8_t* out) {
  const Word pairs = Word::all(0x33);
  const Word halves = Word::all(0x0f);
  for (Index byte = 0; byte < block_bytes; byte += Word::bytes) {
    std::array<Word, 4> sums{};
    for (Index first = 0; first < std::ssize(rows); first += rows_in_four_bits) {
      Word even = Word::all(0);
      Word odd = even;
      for (Index i = first; i < std::min(first + rows_in_four_bits, std::ssize(rows)); ++i) {
        const Word calls = Word::load(block + (byte / 8) + (rows[i] * stride));
        even = even + (calls & pairs);
        odd = odd + ((calls >> 2) & pairs);
      }
      sums[0] = sums[0] + (even & halves);
      sums[1] = sums[1] + (odd & halves);
      sums[2] = sums[2] + ((even >> 4) & halves);
      sums[3] = sums[3] + ((odd >> 4) & halves);
    }
    for (Index k = 0; k < 4; ++k) {
      sums[k].store(out + (k * block_bytes) + byte);
    }
  }
}

}  // namespace

CallRows::CallRows(const PackedCalls& calls)
    : row_words_(block_words * (((calls.columns() - 1) / (4 * block_bytes)) + 1)) {
  const Index column_bytes = (calls.stored_rows() + 3) / 4;
  const Index quarter = 8 * row_words_;
  copies_.resize(4 * column_bytes * row_words_);
  auto* out = reinterpret_cast<std::uint8_t*>(copies_.data());
  for (Index left = 0; left < quarter; left += block_bytes) {
    std::array<std::array<const std::uint8_t*, 4>, block_bytes> columns{};
    for (Index b = 0; b < 4 * block_bytes; ++b) {
      const Index column = left + (b / 4) + (b % 4 * quarter);
      columns[b / 4][b % 4] = calls.starts()[std::min(column, calls.columns() - 1)];
    }
    for (Index i = 0; i < column_bytes; ++i) {
      std::array<std::uint32_t, block_bytes> fours;
      for (Index b = 0; b < block_bytes; ++b) {
        const auto& from = columns[b];
        fours[b] = from[0][i] | (from[1][i] << 8U) | (from[2][i] << 16U) |
                   (std::uint32_t{from[3][i]} << 24U);
      }
      std::ranges::transform(fours, fours.begin(), transposed_calls);
      for (Index k = 0; k < 4; ++k) {
        std::uint8_t* row = out + (((4 * i) + k) * quarter) + left;
#pragma omp simd
        for (Index b = 0; b < block_bytes; ++b) {
          row[b] = static_cast<std::uint8_t>(fours[b] >> (8 * k));
        }
      }
    }
  }
  list_missing(calls.stored_rows(), calls.columns());
  for (std::uint64_t& word : copies_) {
    word -= (word >> 1U) & low_of_each_call;
  }
}

void CallRows::list_missing(Index stored_rows, Index columns) {
  for (Index row = 0; row < stored_rows; ++row) {
    for (Index w = 0; w < row_words_; ++w) {
      const std::uint64_t word = copies_[(row * row_words_) + w];
      for (auto bits = word & ~(word >> 1U) & low_of_each_call; bits != 0; bits &= bits - 1) {
        const Index call = std::countr_zero(bits) / 2;
        const Index column = (8 * (((call % 4) * row_words_) + w)) + (call / 4);
        if (column < columns) {
          missing_.push_back(static_cast<std::uint32_t>(column));
        }
      }
    }
    missing_starts_.push_back(std::ssize(missing_));
  }
}

void CallRows::add_sums(std::span<const std::uint32_t> rows, double factor, const Vector& extra,
                        Vector& sums) const {
  if (rows.empty()) {
    return;
  }
  for (const std::uint32_t row : missing_.empty() ? rows.first(0) : rows) {
    for (Index m = missing_starts_[row]; m < missing_starts_[row + 1]; ++m) {
      sums[missing_[m]] += factor * extra[missing_[m]];
    }
  }
  for (Index word = 0; word < row_words_; word += block_words) {
    std::array<std::int32_t, 4 * block_bytes> totals;
    std::array<std::uint8_t, 4 * block_bytes> bytes;
    for (Index first = 0; first < std::ssize(rows); first += rows_in_eight_bits) {
      const Index count = std::min(rows_in_eight_bits, std::ssize(rows) - first);
      sum_block(&copies_[word], row_words_, rows.subspan(first, count), bytes.data());
      if (first == 0) {
        std::ranges::copy(bytes, totals.begin());
      } else {
        std::ranges::transform(bytes, totals, totals.begin(), std::plus());
      }
    }
    for (Index k = 0; k < 4; ++k) {
      double* out = &sums[8 * ((k * row_words_) + word)];
#pragma omp simd
      for (Index b = 0; b < block_bytes; ++b) {
        out[b] += factor * totals[(k * block_bytes) + b];
      }
    }
  }
}

}  // namespace slabwise
