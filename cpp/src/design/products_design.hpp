#pragma once

#include "design/design.hpp"

namespace slabwise {

/// A design known only through its cross-products, any column of which is cheap.
class ProductsDesign : public Design {
 public:
  [[nodiscard]] std::vector<Vector> gram_columns(std::span<const Index> columns,
                                                 Runtime& runtime) const final;
  [[nodiscard]] Matrix block(std::span<const Index> columns, Runtime& runtime) const override;
  [[nodiscard]] std::vector<Vector> fingerprints(Runtime& runtime) const final;
  [[nodiscard]] bool has_rows() const final { return false; }
  [[nodiscard]] Index gram_batch() const final { return 1; }
  [[nodiscard]] Index stored_bytes() const override { return 0; }
  [[nodiscard]] const Rows& rows(std::string_view purpose) const final;

 protected:
  /// Sets `scaling_` for centred data of `n` rows and `p` columns, but for the scales themselves.
  void set_centred(Index n, Index p);
  /// Its diagonal entry is replaced by `squared_norm`.
  [[nodiscard]] virtual Vector gram_column(Index column) const = 0;
};

}  // namespace slabwise
