#pragma once

#include <sstream>
#include <string>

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

}  // namespace slabwise
