#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/types.hpp"

namespace slabwise {

/// A byte for each row, laid out to be multiplied with packed calls 32 at a time.
class SmallVector {
 public:
#ifdef __AVX2__
  static constexpr bool is_quick = true;
#else
  static constexpr bool is_quick = false;
#endif

  /// Of zeros.
  explicit SmallVector(Index rows);

  /// Once for each row at most.
  void set(Index row, std::int8_t value);
  [[nodiscard]] Index sum() const { return sum_; }

  /// Each vector's product with a column in which a call stands for `by_code[call]`, from 0 to 2.
  static void multiply(std::span<const SmallVector> vectors, const std::uint8_t* calls,
                       const std::array<std::uint8_t, 4>& by_code, std::span<Index> out);

 private:
  template <int Count>
  static void multiply_tile(const SmallVector* vectors, const std::uint8_t* calls,
                            const std::array<std::uint8_t, 4>& by_code, Index* out);

  Index column_bytes_;
  /// For each 32 bytes of calls: the values of the bytes' first rows, then of their second rows,
  /// and so on.
  std::vector<std::int8_t> values_;
  Index sum_ = 0;
};

}  // namespace slabwise
