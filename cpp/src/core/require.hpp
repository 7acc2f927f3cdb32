#pragma once

#include <sstream>
#include <string>
#include <vector>

#include "slabwise/error.hpp"

namespace slabwise {

template <class... Parts>
std::string join(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

/// Write conditions so that NaN fails them.
template <class... Parts>
void require(bool condition, const Parts&... message) {
  if (!condition) {
    throw InvalidInput(join(message...));
  }
}

/// For the two constants of a prior.
inline void require_pair_above(const std::vector<double>& values, double least, const char* name) {
  const auto fits = [&](double value) { return value > least && value < 1e100; };
  require(values.size() == 2 && fits(values[0]) && fits(values[1]), name,
          " must be two numbers above ", least);
}

}  // namespace slabwise
