#include "design/call_rows.hpp"

#include <algorithm>
#include <array>
#include <cstring>

namespace slabwise {
namespace {

constexpr Index block_words = 8;
constexpr Index block_bytes = 8 * block_words;
// A sum grows by at most 2 a row, and is held first in four bits and then in eight.
constexpr Index rows_in_four_bits = 7;
constexpr Index rows_in_eight_bits = 18 * rows_in_four_bits;

using Block = std::array<std::uint64_t, block_words>;

/// Transposes four bytes of four calls each.
std::uint32_t transposed_calls(std::uint32_t x) {
  std::uint32_t moved = (x ^ (x >> 6U)) & 0x00cc00ccU;
  x ^= moved | (moved << 6U);
  moved = (x ^ (x >> 12U)) & 0x0000f0f0U;
  return x ^ (moved | (moved << 12U));
}

/// One block's sums, in a byte each, for each of the four places in a byte.
std::array<Block, 4> sum_block(const std::uint64_t* block, Index stride,
                               std::span<const std::uint32_t> rows) {
  constexpr std::uint64_t pairs = 0x3333333333333333;
  constexpr std::uint64_t halves = 0x0f0f0f0f0f0f0f0f;
  std::array<Block, 4> sums{};
  for (Index first = 0; first < std::ssize(rows); first += rows_in_four_bits) {
    Block even{};
    Block odd{};
    for (Index i = first; i < std::min(first + rows_in_four_bits, std::ssize(rows)); ++i) {
      const std::uint64_t* words = block + (rows[i] * stride);
#pragma omp simd
      for (Index w = 0; w < block_words; ++w) {
        even[w] += words[w] & pairs;
        odd[w] += (words[w] >> 2U) & pairs;
      }
    }
#pragma omp simd
    for (Index w = 0; w < block_words; ++w) {
      sums[0][w] += even[w] & halves;
      sums[1][w] += odd[w] & halves;
      sums[2][w] += (even[w] >> 4U) & halves;
      sums[3][w] += (odd[w] >> 4U) & halves;
    }
  }
  return sums;
}

}  // namespace

CallRows::CallRows(const PackedCalls& calls, bool has_missing)
    : row_words_(block_words * (((calls.columns() - 1) / (4 * block_bytes)) + 1)) {
  const Index column_bytes = (calls.stored_rows() + 3) / 4;
  const Index quarter = 8 * row_words_;
  copies_.resize(4 * column_bytes * row_words_);
  auto* out = reinterpret_cast<std::uint8_t*>(copies_.data());
  for (Index b = 0; b < quarter; ++b) {
    std::array<const std::uint8_t*, 4> columns{};
    for (Index k = 0; k < 4; ++k) {
      columns[k] = calls.starts()[std::min(b + (k * quarter), calls.columns() - 1)];
    }
    for (Index i = 0; i < column_bytes; ++i) {
      const std::uint32_t four =
          transposed_calls(columns[0][i] | (columns[1][i] << 8U) | (columns[2][i] << 16U) |
                           (std::uint32_t{columns[3][i]} << 24U));
      for (Index k = 0; k < 4; ++k) {
        out[(((4 * i) + k) * quarter) + b] = static_cast<std::uint8_t>(four >> (8 * k));
      }
    }
  }
  constexpr std::uint64_t low = 0x5555555555555555;
  missing_.resize(has_missing ? copies_.size() : 0);
  for (std::size_t w = 0; w < missing_.size(); ++w) {
    missing_[w] = copies_[w] & ~(copies_[w] >> 1U) & low;
  }
  for (std::uint64_t& word : copies_) {
    word -= (word >> 1U) & low;
  }
}

void CallRows::add_sums(std::span<const std::uint32_t> rows, double factor, Vector& copies,
                        Vector& missing) const {
  add_plane(copies_, rows, factor, copies);
  add_plane(missing_, rows, factor, missing);
}

void CallRows::add_plane(const std::vector<std::uint64_t>& plane,
                         std::span<const std::uint32_t> rows, double factor, Vector& sums) const {
  if (plane.empty() || rows.empty()) {
    return;
  }
  for (Index word = 0; word < row_words_; word += block_words) {
    std::array<std::int32_t, 4 * block_bytes> totals{};
    for (Index first = 0; first < std::ssize(rows); first += rows_in_eight_bits) {
      const Index count = std::min(rows_in_eight_bits, std::ssize(rows) - first);
      const auto block = sum_block(&plane[word], row_words_, rows.subspan(first, count));
      std::array<std::uint8_t, 4 * block_bytes> bytes;
      std::memcpy(bytes.data(), block.data(), bytes.size());
#pragma omp simd
      for (Index b = 0; b < 4 * block_bytes; ++b) {
        totals[b] += bytes[b];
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
