#include <algorithm>
#include <iterator>
#include <vector>

#include "core/require.hpp"
#include "design/storage.hpp"

namespace slabwise {
namespace {

class SparseStorage final : public Storage {
 public:
  SparseStorage(const SparseView& x, const Columns& used, Runtime& runtime)
      : x_(x), has_zeros_(x.columns) {
    const Index size = std::ssize(x.values);
    require(std::ssize(x.column_starts) == x.columns + 1 && x.column_starts.front() == 0 &&
                x.column_starts.back() == size && std::ranges::is_sorted(x.column_starts) &&
                std::ssize(x.row_indices) == size,
            "X is not a valid sparse matrix: its column starts must rise from 0 to its ", size,
            " values, each of which has a row index");
    std::vector<std::uint8_t> in_use(x.rows);
    for (const Index i : used) {
      in_use[i] = 1;
    }
    for_column_ranges(size / x.columns, runtime, [&](Index first, Index count) {
      for (Index j = first; j < first + count; ++j) {
        has_zeros_[j] = stored_in_use(j, in_use) < std::ssize(used) ? 1 : 0;
      }
    });
  }

  SparseStorage(const SparseStorage& whole, const Columns& columns) : column_starts_{0} {
    for (const Index j : columns) {
      const Index first = whole.begin(j);
      const Index count = whole.end(j) - first;
      std::ranges::copy(whole.x_.values.subspan(first, count), std::back_inserter(values_));
      std::ranges::copy(whole.x_.row_indices.subspan(first, count),
                        std::back_inserter(row_indices_));
      column_starts_.push_back(std::ssize(values_));
      has_zeros_.push_back(whole.has_zeros_[j]);
    }
    x_ = {.rows = whole.rows(),
          .columns = std::ssize(columns),
          .values = values_,
          .row_indices = row_indices_,
          .column_starts = column_starts_};
  }

  [[nodiscard]] Index rows() const override { return x_.rows; }
  [[nodiscard]] Index columns() const override { return x_.columns; }
  [[nodiscard]] Index bytes() const override {
    return static_cast<Index>(x_.values.size_bytes() + x_.row_indices.size_bytes());
  }

  [[nodiscard]] std::unique_ptr<Storage> select(const Columns& columns,
                                                Runtime& /*runtime*/) const override {
    return std::make_unique<SparseStorage>(*this, columns);
  }

  void read_row(Index row, double* out) const override {
    const auto indices = x_.row_indices.begin();
    for (Index j = 0; j < x_.columns; ++j) {
      const Index k = std::lower_bound(indices + begin(j), indices + end(j), row) - indices;
      out[j] = k < end(j) && indices[k] == row ? x_.values[k] : 0;
    }
  }

  void read_column(Index column, double* out) const override {
    std::fill_n(out, x_.rows, 0.0);
    for (Index k = begin(column); k < end(column); ++k) {
      out[x_.row_indices[k]] = x_.values[k];
    }
  }

  void widen(Index first, Index count, double* low, double* high) const override {
    for (Index j = first; j < first + count; ++j) {
      const auto include = [&](double value) {
        low[j] = std::min(low[j], value);
        high[j] = std::max(high[j], value);
      };
      std::ranges::for_each(x_.values.subspan(begin(j), end(j) - begin(j)), include);
      if (has_zeros_[j] != 0) {
        include(0);
      }
    }
  }

  void multiply(const double* origin, std::span<const kernels::Product> products,
                Runtime& runtime) const override {
    std::vector<double> totals;
    for (const kernels::Product& product : products) {
      Vector values(x_.rows);
      std::copy_n(product.vector, x_.rows, values.data());
      totals.push_back(values.sum());
    }
    const Index work = 4 * std::ssize(products) * (1 + (std::ssize(x_.values) / x_.columns));
    for_column_ranges(work, runtime, [&](Index first, Index count) {
      for (Index j = first; j < first + count; ++j) {
        for (Index v = 0; v < std::ssize(products); ++v) {
          const kernels::Product& product = products[v];
          product.out[j] = product.squared ? dot<true>(j, origin[j], product.vector, totals[v])
                                           : dot<false>(j, origin[j], product.vector, totals[v]);
        }
      }
    });
  }

 private:
  [[nodiscard]] Index begin(Index column) const { return x_.column_starts[column]; }
  [[nodiscard]] Index end(Index column) const { return x_.column_starts[column + 1]; }

  [[nodiscard]] Index stored_in_use(Index column, const std::vector<std::uint8_t>& in_use) const {
    Index stored = 0;
    Index previous = -1;
    for (Index k = begin(column); k < end(column); ++k) {
      const Index row = x_.row_indices[k];
      if (row <= previous || row >= x_.rows) {
        throw InvalidInput(join("X is not a valid sparse matrix: it has the row index ", row,
                                " out of order or out of range in"),
                           InvalidInput::Matrix::x, column);
      }
      previous = row;
      stored += in_use[row];
    }
    return stored;
  }

  template <bool Squared>
  [[nodiscard]] double dot(Index column, double origin, const double* vector, double total) const {
    const auto term = [&](double x) { return Squared ? (x - origin) * (x - origin) : x - origin; };
    double sum = 0;
    double covered = 0;
    for (Index k = begin(column); k < end(column); ++k) {
      const double factor = vector[x_.row_indices[k]];
      sum += term(x_.values[k]) * factor;
      covered += factor;
    }
    // Without zeros the origin may dwarf the spread, and would magnify the rounding of the total.
    return has_zeros_[column] != 0 ? sum + (term(0) * (total - covered)) : sum;
  }

  SparseView x_;
  /// Among the rows in use.
  std::vector<std::uint8_t> has_zeros_;
  /// What `x_` views, for a selection of columns.
  std::vector<double> values_;
  std::vector<std::int32_t> row_indices_;
  Columns column_starts_;
};

}  // namespace

std::unique_ptr<Storage> Storage::create(const SparseView& x, const Columns& used,
                                         Runtime& runtime) {
  return std::make_unique<SparseStorage>(x, used, runtime);
}

}  // namespace slabwise
