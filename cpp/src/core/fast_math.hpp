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
  const auto whole = static_cast<std::int32_t>(x - 0.5F);
  const float r = (x - static_cast<float>(whole)) * std::numbers::ln2_v<float>;
  const float square = r * r;
  const float tail = (1.0F / 24) + (r * (1.0F / 120)) + (square * (1.0F / 720));
  const float series = (1 + r) + (square * (0.5F + (r * (1.0F / 6)) + (square * tail)));
  return series * std::bit_cast<float>((127 + whole) << 23);
}

}  // namespace slabwise::fast
