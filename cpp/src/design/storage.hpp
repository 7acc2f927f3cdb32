#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "core/kernels.hpp"
#include "slabwise/data.hpp"

namespace slabwise {

/// How the raw X is laid out. A new layout implements this and then serves every method.
class Storage {
 public:
  static std::unique_ptr<Storage> create(const Predictors& x);

  virtual ~Storage() = default;

  [[nodiscard]] virtual std::int64_t rows() const = 0;
  [[nodiscard]] virtual std::int64_t columns() const = 0;
  [[nodiscard]] virtual std::int64_t bytes() const = 0;

  virtual void read_row(std::int64_t row, double* out) const = 0;
  virtual void read_column(std::int64_t column, double* out) const = 0;

  /// Products with the columns [first, first + count), each less its `origin`. Taking the origin
  /// off before multiplying keeps the digits of a column whose mean dwarfs its spread. An output's
  /// bits must not depend on the range or on the other products.
  virtual void multiply(const double* origin, std::int64_t first, std::int64_t count,
                        std::span<const kernels::Product> products) const = 0;
};

}  // namespace slabwise
