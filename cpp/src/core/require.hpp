#pragma once

#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <ostream>
#include <string>
#include <vector>

#include "slabwise/error.hpp"

namespace slabwise {

/// Refers to anything that a stream can print. It hides the type, so that the code that builds a
/// message is compiled once, not for each message.
class MessagePart {
 public:
  using Manipulator = std::ios_base&(std::ios_base&);

  MessagePart(const char* text) : value_(text), print_(print_text) {}
  template <class Value>
  MessagePart(const Value& value) : value_(&value), print_(print_value<Value>) {}
  /// For such as `std::fixed`. A function's address does not fit in a `void*`.
  MessagePart(Manipulator& manipulator) : manipulator_(manipulator) {}

  void print(std::ostream& out) const;

 private:
  static void print_text(std::ostream& out, const void* text) {
    out << static_cast<const char*>(text);
  }
  template <class Value>
  static void print_value(std::ostream& out, const void* value) {
    out << *static_cast<const Value*>(value);
  }

  const void* value_ = nullptr;
  void (*print_)(std::ostream&, const void*) = nullptr;
  Manipulator* manipulator_ = nullptr;
};

[[nodiscard]] std::string join_parts(std::initializer_list<MessagePart> parts);
[[noreturn]] void throw_invalid_input(std::initializer_list<MessagePart> message);

template <class... Parts>
std::string join(const Parts&... parts) {
  return join_parts({parts...});
}

/// Write conditions so that NaN fails them.
template <class... Parts>
void require(bool condition, const Parts&... message) {
  if (!condition) {
    throw_invalid_input({message...});
  }
}

/// For the two constants of a prior.
inline void require_pair_above(const std::vector<double>& values, double least, const char* name) {
  const auto fits = [&](double value) { return value > least && value < 1e100; };
  require(values.size() == 2 && fits(values[0]) && fits(values[1]), name,
          " must be two numbers above ", least);
}

inline const char* argument_name(InvalidInput::Matrix matrix) {
  return matrix == InvalidInput::Matrix::variance_predictors ? "variance_predictors" : "X";
}

/// For a setting that is empty or has a value for each column. `rule` follows "must".
template <class Holds>
void require_for_each_column(const std::vector<double>& values, std::int64_t columns,
                             const char* name, const char* rule, const Holds& holds,
                             InvalidInput::Matrix matrix = InvalidInput::Matrix::x) {
  require(values.empty() || std::ssize(values) == columns, name, " has ", values.size(),
          " values, but ", argument_name(matrix), " has ", columns, " columns");
  for (std::int64_t j = 0; j < std::ssize(values); ++j) {
    if (!holds(values[j])) {
      throw InvalidInput(join(name, " must ", rule, ", but is ", values[j], " for"), matrix, j);
    }
  }
}

inline void require_tolerance(double tolerance) {
  require(tolerance > 0 && std::isfinite(tolerance), "tolerance must be positive and finite, got ",
          tolerance);
}

inline void require_at_least(std::int64_t least, std::int64_t value, const char* name) {
  require(value >= least, name, " must be at least ", least, ", got ", value);
}

inline void require_proportion(double value, const char* name) {
  require(value > 0 && value < 1, name, " must lie strictly between 0 and 1, got ", value);
}

inline void require_stopping_rule(double tolerance, std::int64_t max_iterations) {
  require_tolerance(tolerance);
  require_at_least(1, max_iterations, "max_iterations");
}

/// `n` is the design's.
inline void require_rows_for_variances(double n) {
  require(n >= 4,
          "too few rows: the coefficients have a finite variance only from 4 rows on, and one more "
          "for each covariate");
}

}  // namespace slabwise
