#pragma once

#include <algorithm>
#include <optional>
#include <string>

#include "core/require.hpp"
#include "design/design.hpp"

namespace slabwise {

/// Bounds a search over models. It counts multiplications and not seconds, so that a search that
/// reaches it still ends at the same model on any machine.
class WorkLimit {
 public:
  /// Without `max_work`: a few minutes, or 100,000 passes over the data if that is more.
  WorkLimit(const Design& design, std::optional<double> max_work) {
    const auto p = static_cast<double>(design.n_columns());
    limit_ = max_work.value_or(std::max(1e12, 1e5 * p * (design.has_rows() ? design.n() : p)));
    require(limit_ > 0, "max_work must be positive, got ", limit_);
  }

  /// Of one iteration on `columns` columns that goes over `rows` rows, with what a small one spends
  /// on other things than arithmetic.
  [[nodiscard]] static double of_iteration(Index rows, Index columns) {
    const auto size = static_cast<double>(columns + 16);
    return size * size * (size + static_cast<double>(rows));
  }

  void spend(double work) { spent_ += work; }
  [[nodiscard]] double limit() const { return limit_; }
  [[nodiscard]] bool reached() const { return spent_ >= limit_; }
  [[nodiscard]] std::string warning() const {
    return join("the fit stopped at its limit of ", limit_,
                " multiplications, so a better model may exist; raise max_work");
  }

 private:
  double limit_ = 0;
  double spent_ = 0;
};

}  // namespace slabwise
