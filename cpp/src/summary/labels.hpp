// Variants and numbers as messages show them.
#pragma once

#include <iomanip>
#include <span>
#include <string>

#include "core/require.hpp"
#include "core/types.hpp"

namespace slabwise::summary {

inline std::string label(std::span<const std::string> labels, Index variant) {
  return labels.empty() ? join("variant ", variant) : labels[variant];
}

inline std::string counted(Index count, const char* noun) {
  return join(count, ' ', noun, count == 1 ? "" : "s");
}

inline std::string significant_digits(double value, int digits = 2) {
  return join(std::setprecision(digits), value);
}

inline std::string one_decimal(double value) {
  return join(std::fixed, std::setprecision(1), value);
}

/// The first few of `variants`, each as `describe` gives it.
template <class Describe>
std::string listed(const Columns& variants, const Describe& describe) {
  constexpr Index most_listed = 5;
  std::string text;
  for (Index i = 0; i < std::min(most_listed, std::ssize(variants)); ++i) {
    text += (i == 0 ? "" : ", ") + describe(variants[i]);
  }
  const Index rest = std::ssize(variants) - most_listed;
  return rest > 0 ? join(text, " and ", rest, " more") : text;
}

}  // namespace slabwise::summary
