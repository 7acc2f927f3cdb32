#include "harness.hpp"

#include <iostream>
#include <utility>
#include <vector>

namespace {

std::vector<std::pair<const char*, void (*)()>>& registry() {
  static std::vector<std::pair<const char*, void (*)()>> tests;
  return tests;
}

}  // namespace

void slabwise::testing::Test::add(const char* name, void (*body)()) noexcept {
  registry().emplace_back(name, body);
}

int main() {
  int passed = 0;
  int failed = 0;
  for (const auto& [name, body] : registry()) {
    try {
      body();
      ++passed;
    } catch (const std::exception& error) {
      std::cout << "FAILED " << name << ": " << error.what() << '\n';
      ++failed;
    }
  }
  std::cout << passed << " passed, " << failed << " failed\n";
  return failed == 0 && passed > 0 ? 0 : 1;
}
