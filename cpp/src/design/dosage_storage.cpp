#include <algorithm>
#include <numeric>
#include <vector>

#include "core/picked.hpp"
#include "core/require.hpp"
#include "design/packed_calls.hpp"
#include "design/storage.hpp"
#include "slabwise/genotypes.hpp"

namespace slabwise {
namespace {

/// Sixteen bits a dosage. Chosen columns stay where they are stored; chosen rows are copied.
class DosageStorage final : public Storage {
 public:
  DosageStorage(const DosageView& view, Runtime& runtime)
      : rows_(view.rows), steps_(static_cast<double>(view.steps)) {
    require(rows_ > 0 && view.columns > 0 && view.stored_rows > 0,
            "dosages need a row and a column, but these are ", rows_, " x ", view.columns);
    require(view.steps > 0 && 2 * view.steps < DosageView::missing,
            "dosages need from 1 to 32767 steps a copy, got ", view.steps);
    require(std::ssize(view.codes) % view.stored_rows == 0, "the dosages have ", view.codes.size(),
            " codes, but each column has ", view.stored_rows, " rows");
    check_index(view.row_index, rows_, view.stored_rows, "row");
    check_index(view.column_index, view.columns, std::ssize(view.codes) / view.stored_rows,
                "column");
    starts_.resize(view.columns);
    fills_.resize(view.columns);
    copy_.resize(view.row_index.empty() ? 0 : rows_ * view.columns);
    for_each_column(runtime, [&](Index j) {
      const Index stored = view.column_index.empty() ? j : view.column_index[j];
      starts_[j] = &view.codes[stored * view.stored_rows];
      if (!copy_.empty()) {
        std::ranges::transform(view.row_index, &copy_[j * rows_],
                               [codes = starts_[j]](Index row) { return codes[row]; });
        starts_[j] = &copy_[j * rows_];
      }
    });
  }

  DosageStorage(const DosageStorage& whole, const Columns& columns)
      : rows_(whole.rows_),
        steps_(whole.steps_),
        starts_(picked(whole.starts_, columns)),
        fills_(picked(whole.fills_, columns)) {}

  /// Makes a missing dosage stand for its column's mean over the rows in use.
  void impute(const Columns& used, Runtime& runtime) {
    const bool all = std::ssize(used) == rows_;
    for_each_column(runtime, [&](Index j) {
      const Sums found =
          all ? sums(j) : sums(j, std::ssize(used), [&](Index i) { return used[i]; });
      fills_[j] =
          static_cast<double>(found.total) / static_cast<double>(std::max<Index>(found.called, 1));
    });
  }

  struct Sums {
    Index called = 0;
    Index total = 0;
  };

  [[nodiscard]] Sums sums(Index column) const {
    return sums(column, rows_, [](Index i) { return i; });
  }

  void decode(Index column, double missing, double* out) const {
    const std::uint16_t* codes = starts_[column];
    for (Index i = 0; i < rows_; ++i) {
      const double value = codes[i] / steps_;
      out[i] = codes[i] == DosageView::missing ? missing : value;
    }
  }

  void for_each_column(Runtime& runtime, const std::function<void(Index)>& task) const {
    for_column_ranges(rows_, runtime, [&](Index first, Index count) {
      for (Index j = first; j < first + count; ++j) {
        task(j);
      }
    });
  }

  [[nodiscard]] Index rows() const override { return rows_; }
  [[nodiscard]] Index columns() const override { return std::ssize(starts_); }
  [[nodiscard]] Index bytes() const override { return 2 * rows_ * columns(); }

  [[nodiscard]] std::unique_ptr<Storage> select(const Columns& columns,
                                                Runtime& /*runtime*/) const override {
    return std::make_unique<DosageStorage>(*this, columns);
  }

  void read_row(Index row, double* out) const override {
    for (Index j = 0; j < columns(); ++j) {
      out[j] = value(row, j);
    }
  }

  void read_column(Index column, double* out) const override {
    decode(column, fills_[column] / steps_, out);
  }

  void widen(Index first, Index count, double* low, double* high) const override {
    Vector values(rows_);
    for (Index j = first; j < first + count; ++j) {
      read_column(j, values.data());
      low[j] = std::min(low[j], values.minCoeff());
      high[j] = std::max(high[j], values.maxCoeff());
    }
  }

  void multiply(const double* origin, std::span<const kernels::Product> products,
                Runtime& runtime) const override {
    std::vector<double> origins(columns());
    for_column_ranges(rows_ * std::ssize(products), runtime, [&](Index first, Index count) {
      for (Index j = first; j < first + count; ++j) {
        origins[j] = origin[j] * steps_;
      }
      kernels::multiply_coded(starts_.data(), fills_.data(), rows_, origins.data(), first, count,
                              products);
      for (const kernels::Product& product : products) {
        for (Index j = first; j < first + count; ++j) {
          product.out[j] /= product.squared ? steps_ * steps_ : steps_;
        }
      }
    });
  }

 private:
  template <class RowAt>
  [[nodiscard]] Sums sums(Index column, Index count, const RowAt& row_at) const {
    Sums found;
    for (Index i = 0; i < count; ++i) {
      const std::uint16_t code = starts_[column][row_at(i)];
      found.called += code != DosageView::missing ? 1 : 0;
      found.total += code != DosageView::missing ? code : 0;
    }
    return found;
  }

  [[nodiscard]] double value(Index row, Index column) const {
    const std::uint16_t code = starts_[column][row];
    return (code == DosageView::missing ? fills_[column] : code) / steps_;
  }

  Index rows_;
  double steps_;
  std::vector<const std::uint16_t*> starts_;
  std::vector<std::uint16_t> copy_;
  /// The code that a missing dosage stands for, which need not be whole.
  std::vector<double> fills_;
};

}  // namespace

std::unique_ptr<Storage> Storage::create(const DosageView& x, const Columns& used,
                                         Runtime& runtime) {
  auto storage = std::make_unique<DosageStorage>(x, runtime);
  storage->impute(used, runtime);
  return storage;
}

CallCounts count_dosages(const DosageView& dosages, const Control& control) {
  Runtime runtime(control);
  const DosageStorage storage(dosages, runtime);
  CallCounts counts{.called = Columns(storage.columns()), .copies = Columns(storage.columns())};
  storage.for_each_column(runtime, [&](Index j) {
    const DosageStorage::Sums sums = storage.sums(j);
    counts.called[j] = sums.called;
    counts.copies[j] = sums.total;
  });
  return counts;
}

void decode_dosages(const DosageView& dosages, std::span<const double> missing,
                    std::span<double> out, const Control& control) {
  Runtime runtime(control);
  const DosageStorage storage(dosages, runtime);
  check_decoding(missing, out, storage.rows(), storage.columns());
  storage.for_each_column(
      runtime, [&](Index j) { storage.decode(j, missing[j], &out[j * storage.rows()]); });
}

}  // namespace slabwise
