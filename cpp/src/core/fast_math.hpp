// Single-precision log and exp without branches, so that loops over them vectorise. Each is good
// to a few units in the last place.
#pragma once

#include <bit>
#include <cstdint>
#include <numbers>

namespace slabwise::fast {

/// log2(1 + x), for x from 0 to 1e30.
inline float log2_one_plus(float x) {
  // 1 + x = 2^exponent (1 + fraction), where 1 + fraction lies between sqrt(1/2) and sqrt(2).
  constexpr auto root_half = std::bit_cast<std::int32_t>(std::numbers::sqrt2_v<float> / 2);
  const std::int32_t exponent = (std::bit_cast<std::int32_t>(1 + x) - root_half) >> 23;
  const auto scale = std::bit_cast<float>((127 - exponent) << 23);
  const float fraction = (x * scale) + (scale - 1);
  // log(1 + fraction) = 2 atanh(z).
  const float z = fraction / (2 + fraction);
  const float square = z * z;
  const float series = 1 + (square * ((1.0F / 3) + (square * (0.2F + (square * 0.1453F)))));
  return static_cast<float>(exponent) + (2 * std::numbers::log2e_v<float> * z * series);
}

/// 2^x, for x from -125 to 0.
inline float exp2(float x) {
  // Adding this rounds x to a whole number, which then stands in the lowest bits.
  constexpr float shifter = 0x1.8p23F;
  const float shifted = x + shifter;
  const float r = x - (shifted - shifter);
  // The polynomial of least relative error from -1/2 to 1/2.
  const float square = r * r;
  const float tail = 0.055507338F + (r * 0.0096715133F) + (square * 0.0013264727F);
  // NOLINTNEXTLINE(modernize-use-std-numbers)
  const float value = (1 + (r * 0.69314698F)) + (square * (0.24022242F + (r * tail)));
  return std::bit_cast<float>(std::bit_cast<std::uint32_t>(value) +
                              (std::bit_cast<std::uint32_t>(shifted) << 23U));
}

}  // namespace slabwise::fast
