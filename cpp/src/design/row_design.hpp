#pragma once

#include <memory>

#include "design/design.hpp"
#include "design/row_space.hpp"
#include "design/storage.hpp"

namespace slabwise {

/// A design over rows, in any `Storage`. Standardisation is applied to the short vectors on either
/// side of a product, never to X.
class RowDesign final : public Design, public Rows {
 public:
  RowDesign(const Observations& data, Runtime& runtime);

  [[nodiscard]] std::vector<Vector> gram_columns(std::span<const Index> columns,
                                                 Runtime& runtime) const override;
  [[nodiscard]] Matrix block(std::span<const Index> columns, Runtime& runtime) const override;
  [[nodiscard]] Vector fingerprints(Runtime& runtime) const override;
  [[nodiscard]] bool has_rows() const override { return true; }
  [[nodiscard]] Index gram_batch() const override;
  [[nodiscard]] Index stored_bytes() const override { return storage_->bytes(); }
  [[nodiscard]] const Rows& rows(std::string_view /*purpose*/) const override { return *this; }

  [[nodiscard]] const Vector& y() const override { return y_; }
  [[nodiscard]] const Matrix& basis() const override { return space_.basis(); }
  [[nodiscard]] Vector column(Index column) const override;
  [[nodiscard]] Vector times(std::span<const Index> columns, const Vector& b) const override;
  [[nodiscard]] std::vector<Vector> transposed_times(std::vector<Vector> vectors,
                                                     Runtime& runtime) const override;
  [[nodiscard]] Vector to_all_rows(const Vector& values) const override {
    return space_.to_all_rows(values);
  }

 private:
  void set_response(std::span<const double> y);
  void measure_columns(Runtime& runtime);
  [[nodiscard]] Vector raw_column(Index column) const;
  void multiply(std::span<const kernels::Product> products, Runtime& runtime) const;

  std::unique_ptr<Storage> storage_;
  RowSpace space_;
  Vector y_;
  /// 0 for a constant column.
  Vector inverse_scale_;
};

}  // namespace slabwise
