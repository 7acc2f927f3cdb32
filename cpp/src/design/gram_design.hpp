#pragma once

#include "design/products_design.hpp"

namespace slabwise {

/// The design of a `SummaryStats`.
class GramDesign final : public ProductsDesign {
 public:
  GramDesign(const SummaryStats& stats, Runtime& runtime);

  [[nodiscard]] Matrix block(std::span<const Index> columns, Runtime& runtime) const override;
  [[nodiscard]] Index stored_bytes() const override {
    return xtx_.rows * xtx_.columns * Index{sizeof(double)};
  }

 private:
  [[nodiscard]] Vector gram_column(Index column) const override;
  void check_products(Runtime& runtime) const;

  /// Transposed if that makes its columns contiguous.
  MatrixView<double> xtx_;
  Vector inverse_scale_;
};

}  // namespace slabwise
