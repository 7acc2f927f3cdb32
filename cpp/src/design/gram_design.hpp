#pragma once

#include "design/design.hpp"

namespace slabwise {

/// A design known only through its cross-products.
class GramDesign final : public Design {
 public:
  GramDesign(const SummaryStats& stats, Runtime& runtime);

  [[nodiscard]] std::vector<Vector> gram_columns(std::span<const Index> columns,
                                                 Runtime& runtime) const override;
  [[nodiscard]] Matrix block(std::span<const Index> columns, Runtime& runtime) const override;
  [[nodiscard]] std::vector<Vector> fingerprints(Runtime& runtime) const override;
  [[nodiscard]] bool has_rows() const override { return false; }
  [[nodiscard]] Index gram_batch() const override { return 1; }
  [[nodiscard]] Index stored_bytes() const override {
    return xtx_.rows * xtx_.columns * Index{sizeof(double)};
  }
  [[nodiscard]] const Rows& rows(std::string_view purpose) const override;

 private:
  void check_products(Runtime& runtime) const;

  /// Transposed if that makes its columns contiguous.
  MatrixView<double> xtx_;
  Vector inverse_scale_;
};

}  // namespace slabwise
