// A minimal test harness, so that `make test` needs no C++ dependency.
#pragma once

#include <source_location>
#include <stdexcept>

#include "core/require.hpp"

namespace slabwise::testing {

/// Registers a test when constructed.
struct Test {
  template <class Body>
  Test(const char* name, Body body) noexcept {
    add(name, body);
  }

 private:
  static void add(const char* name, void (*body)()) noexcept;
};

inline void expect(bool condition, std::source_location where = std::source_location::current()) {
  if (!condition) {
    throw std::runtime_error(join("expectation failed at ", where.file_name(), ':', where.line()));
  }
}

template <class Error, class Body>
bool throws(const Body& body) {
  try {
    body();
  } catch (const Error&) {
    return true;
  }
  return false;
}

}  // namespace slabwise::testing
