#include "core/require.hpp"
#include "design/storage.hpp"

namespace slabwise {
namespace {

using std::int64_t;

template <class Scalar>
class DenseStorage final : public Storage {
 public:
  explicit DenseStorage(const MatrixView<Scalar>& x) : x_(x) {
    require(x.rows > 0 && x.columns > 0 && x.data != nullptr, "X is empty: it has ", x.rows,
            " rows and ", x.columns, " columns");
    require(by_columns() || x.column_stride == 1 || x.columns == 1,
            "X must be contiguous along its rows or its columns, but its strides are ",
            x.row_stride, " and ", x.column_stride);
  }

  [[nodiscard]] int64_t rows() const override { return x_.rows; }
  [[nodiscard]] int64_t columns() const override { return x_.columns; }
  [[nodiscard]] int64_t bytes() const override {
    return x_.rows * x_.columns * int64_t{sizeof(Scalar)};
  }

  void read_row(int64_t row, double* out) const override {
    for (int64_t j = 0; j < x_.columns; ++j) {
      out[j] = x_(row, j);
    }
  }

  void read_column(int64_t column, double* out) const override {
    for (int64_t i = 0; i < x_.rows; ++i) {
      out[i] = x_(i, column);
    }
  }

  void multiply(const double* origin, int64_t first, int64_t count,
                std::span<const kernels::Product> products) const override {
    if (by_columns()) {
      kernels::multiply_column_major(x_.data, x_.column_stride, x_.rows, origin, first, count,
                                     products);
    } else {
      kernels::multiply_row_major(x_.data, x_.row_stride, x_.rows, origin, first, count, products);
    }
  }

 private:
  [[nodiscard]] bool by_columns() const { return x_.row_stride == 1; }

  MatrixView<Scalar> x_;
};

}  // namespace

std::unique_ptr<Storage> Storage::create(const Predictors& x) {
  return std::visit(
      []<class Scalar>(const MatrixView<Scalar>& view) -> std::unique_ptr<Storage> {
        return std::make_unique<DenseStorage<Scalar>>(view);
      },
      x);
}

}  // namespace slabwise
