#include <algorithm>
#include <utility>

#include "core/require.hpp"
#include "design/hidden_genotypes.hpp"
#include "design/storage.hpp"

namespace slabwise {
namespace {

constexpr Index copied_a_task = 200'000;

template <class Scalar>
class DenseStorage final : public Storage {
 public:
  explicit DenseStorage(const MatrixView<Scalar>& x) : x_(x) {
    require(x.data != nullptr, "X has no data");
    require(by_columns() || x.column_stride == 1 || x.columns == 1,
            "X must be contiguous along its rows or its columns, but its strides are ",
            x.row_stride, " and ", x.column_stride);
  }

  [[nodiscard]] Index rows() const override { return x_.rows; }
  [[nodiscard]] Index columns() const override { return x_.columns; }
  [[nodiscard]] Index bytes() const override {
    return x_.rows * x_.columns * Index{sizeof(Scalar)};
  }

  [[nodiscard]] std::unique_ptr<Storage> select(const Columns& columns,
                                                Runtime& runtime) const override {
    using View = MatrixView<Scalar>;
    const Index size = std::ssize(columns);
    Eigen::VectorX<Scalar> values(x_.rows * size);
    if (by_columns()) {
      runtime.parallel_ranges(size, 1 + (copied_a_task / x_.rows), [&](Index first, Index count) {
        for (Index j = first; j < first + count; ++j) {
          std::copy_n(&x_(0, columns[j]), x_.rows, &values[j * x_.rows]);
        }
      });
    } else {
      runtime.parallel_ranges(x_.rows, 1 + (copied_a_task / size), [&](Index first, Index count) {
        for (Index i = first; i < first + count; ++i) {
          std::ranges::transform(columns, &values[i * size],
                                 [row = &x_(i, 0)](Index j) { return row[j]; });
        }
      });
    }
    auto chosen = std::make_unique<DenseStorage>(
        by_columns() ? View::column_major(values.data(), x_.rows, size)
                     : View::row_major(values.data(), x_.rows, size));
    chosen->copy_.swap(values);
    return chosen;
  }

  void read_row(Index row, double* out) const override {
    for (Index j = 0; j < x_.columns; ++j) {
      out[j] = x_(row, j);
    }
  }

  void read_column(Index column, double* out) const override {
    for (Index i = 0; i < x_.rows; ++i) {
      out[i] = x_(i, column);
    }
  }

  void widen(Index first, Index count, double* low, double* high) const override {
    if (!by_columns()) {
      for (Index i = 0; i < x_.rows; ++i) {
        const Scalar* row = &x_(i, 0);
#pragma omp simd
        for (Index j = first; j < first + count; ++j) {
          const double value = row[j];
          low[j] = std::min(low[j], value);
          high[j] = std::max(high[j], value);
        }
      }
      return;
    }
    for (Index j = first; j < first + count; ++j) {
      const Scalar* column = &x_(0, j);
      Scalar least = column[0];
      Scalar most = column[0];
#pragma omp simd reduction(min : least) reduction(max : most)
      for (Index i = 0; i < x_.rows; ++i) {
        least = column[i] < least ? column[i] : least;
        most = column[i] > most ? column[i] : most;
      }
      low[j] = std::min<double>(low[j], least);
      high[j] = std::max<double>(high[j], most);
    }
  }

  void multiply(const double* origin, std::span<const kernels::Product> products,
                Runtime& runtime) const override {
    for_column_ranges(x_.rows * std::ssize(products), runtime, [&](Index first, Index count) {
      if (by_columns()) {
        kernels::multiply_column_major(x_.data, x_.column_stride, x_.rows, origin, first, count,
                                       products);
      } else {
        kernels::multiply_row_major(x_.data, x_.row_stride, x_.rows, origin, first, count,
                                    products);
      }
    });
  }

 private:
  [[nodiscard]] bool by_columns() const { return x_.row_stride == 1; }

  MatrixView<Scalar> x_;
  /// Empty if the values are the caller's.
  Eigen::VectorX<Scalar> copy_;
};

template <class Scalar>
std::unique_ptr<Storage> dense_or_packed(const MatrixView<Scalar>& x, const Columns& used,
                                         Runtime& runtime) {
  auto dense = std::make_unique<DenseStorage<Scalar>>(x);
  if (std::optional<HiddenGenotypes> packed = find_genotypes(x, runtime)) {
    return Storage::create(std::move(*packed), x.rows, used, runtime);
  }
  return dense;
}

}  // namespace

std::unique_ptr<Storage> Storage::create(const MatrixView<double>& x, const Columns& used,
                                         Runtime& runtime) {
  return dense_or_packed(x, used, runtime);
}

std::unique_ptr<Storage> Storage::create(const MatrixView<float>& x, const Columns& used,
                                         Runtime& runtime) {
  return dense_or_packed(x, used, runtime);
}

}  // namespace slabwise
