#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

#include "slabwise/api.hpp"

namespace slabwise {

/// Data or options that cannot be fitted. Rows and columns in the message count from 0.
class SLABWISE_EXCEPTION InvalidInput : public std::invalid_argument {
 public:
  enum class Matrix : std::uint8_t { none, x, covariates, variance_predictors };

  using std::invalid_argument::invalid_argument;

  /// Ends the message with "column N", so that a caller who has names can append one.
  InvalidInput(const std::string& message, Matrix matrix, std::int64_t column)
      : std::invalid_argument(message + " column " + std::to_string(column)),
        matrix_(matrix),
        column_(column) {}

  /// The matrix that holds the column at fault, if a column is at fault.
  [[nodiscard]] Matrix matrix() const noexcept { return matrix_; }
  [[nodiscard]] std::int64_t column() const noexcept { return column_; }

 private:
  Matrix matrix_ = Matrix::none;
  std::int64_t column_ = -1;
};

/// `Control::cancelled` asked for the fit to end.
class SLABWISE_EXCEPTION Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("the fit was cancelled") {}
};

}  // namespace slabwise
