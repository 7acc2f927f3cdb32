#pragma once

#include <memory>
#include <mutex>

#include "design/design.hpp"
#include "design/row_space.hpp"
#include "design/storage.hpp"

namespace slabwise {

/// All of a `RowDesign` that does not depend on y. It is filled once, under the mutex.
struct SharedColumns {
  std::mutex mutex;
  std::unique_ptr<RowSpace> space;
  std::unique_ptr<Storage> storage;
  /// Null until the columns are measured.
  std::shared_ptr<GramStore> gram;
  Scaling scaling;
  /// Columns whose products must not be taken in one pass.
  Columns delicate;
};

/// A design over rows, in any `Storage`. Standardisation is applied to the short vectors on either
/// side of a product, never to X.
class RowDesign final : public Design, public Rows {
 public:
  RowDesign(const Observations& data, InvalidInput::Matrix matrix, Runtime& runtime);
  RowDesign(const RowDesign& whole, const Columns& columns, Runtime& runtime);

  [[nodiscard]] std::vector<Vector> gram_columns(std::span<const Index> columns,
                                                 Runtime& runtime) const override;
  [[nodiscard]] Matrix block(std::span<const Index> columns, Runtime& runtime) const override;
  [[nodiscard]] std::vector<Vector> fingerprints(Runtime& runtime) const override;
  [[nodiscard]] bool has_rows() const override { return true; }
  [[nodiscard]] Index gram_batch() const override;
  [[nodiscard]] Index stored_bytes() const override { return storage_.bytes(); }
  [[nodiscard]] const Rows& rows(std::string_view /*purpose*/) const override { return *this; }

  [[nodiscard]] const Vector& y() const override { return y_; }
  [[nodiscard]] const Matrix& basis() const override { return space_.basis(); }
  [[nodiscard]] Vector column(Index column) const override;
  [[nodiscard]] Vector times(std::span<const Index> columns, const Vector& b) const override;
  [[nodiscard]] std::vector<Vector> transposed_times(std::vector<Vector> vectors,
                                                     Runtime& runtime) const override;
  [[nodiscard]] Moments moments(const Vector& v, const Vector& w, Runtime& runtime) const override;
  [[nodiscard]] Vector reach(Runtime& runtime) const override;
  [[nodiscard]] std::unique_ptr<Design> subset(const Columns& columns,
                                               Runtime& runtime) const override {
    return std::make_unique<RowDesign>(*this, columns, runtime);
  }
  [[nodiscard]] Vector to_all_rows(const Vector& values) const override {
    return space_.to_all_rows(values);
  }
  [[nodiscard]] std::vector<Vector> rough_transposed_times(std::vector<Vector> vectors,
                                                           Runtime& runtime) const override;

 private:
  [[nodiscard]] bool has_short_cuts() const { return equal_weights_ && storage_.own_batch() > 0; }
  void set_response(std::span<const double> y);
  /// One pass over X checks it and gives the loadings, the scales and the raw X'y.
  void measure_columns(InvalidInput::Matrix matrix, Runtime& runtime);
  [[nodiscard]] Vector raw_column(Index column) const;
  /// Whether the storage's own products give this Gram column.
  [[nodiscard]] bool has_short_cut(Index column) const;
  /// Appends a product with each column of `vectors`.
  static void add_products(const Matrix& vectors, Matrix& out,
                           std::vector<kernels::Product>& products);
  /// The basis as the raw X meets it: times `factors` and the root weights, over all the rows.
  [[nodiscard]] Matrix weighted_basis(const Vector& factors) const;
  void multiply(std::span<const kernels::Product> products, Runtime& runtime) const {
    storage_.multiply(scaling_.x_origin.data(), products, runtime);
  }

  std::shared_ptr<SharedColumns> shared_;
  const Storage& storage_;
  const RowSpace& space_;
  bool equal_weights_;
  Vector y_;
  /// 0 for a constant column.
  Vector inverse_scale_;
};

}  // namespace slabwise
