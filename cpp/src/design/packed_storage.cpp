#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "core/picked.hpp"
#include "design/call_rows.hpp"
#include "design/hidden_genotypes.hpp"
#include "design/packed_calls.hpp"
#include "design/small_vector.hpp"
#include "design/storage.hpp"

namespace slabwise {
namespace {

// The transposed copy is read in no fixed order, so it must fit in cache.
constexpr Index most_transposed_bytes = Index{4} << 20;
// It takes missing calls one by one.
constexpr double most_transposed_missing = 0.05;

/// Two bits a call. A column's called values are evenly spaced, and its missing one is free.
class PackedStorage final : public Storage {
 public:
  /// Without `values`, calls are copies of the counted allele, and a missing one stands for their
  /// mean over the rows in use.
  PackedStorage(PackedCalls calls, std::vector<CallValues> values, const Columns& used,
                Runtime& runtime)
      : calls_(std::move(calls)),
        counter_(calls_.counter(used)),
        n_(static_cast<double>(used.size())),
        values_(std::move(values)),
        steps_(columns()),
        extras_(columns()),
        totals_(columns()),
        has_missing_(columns()) {
    const std::vector<CallSums> sums = calls_.sums(counter_, runtime);
    const bool imputes = values_.empty();
    values_.resize(columns());
    double all_missing = 0;
    for (Index j = 0; j < columns(); ++j) {
      const auto copies = static_cast<double>(sums[j].copies);
      const auto missing = static_cast<double>(sums[j].missing);
      if (imputes) {
        values_[j] = call_values(((2 * n_) - copies - missing) / std::max(n_ - missing, 1.0));
      }
      steps_[j] = (values_[j][3] - values_[j][0]) / 2;
      has_missing_[j] = missing > 0;
      extras_[j] = missing > 0 ? (values_[j][1] - values_[j][2]) / steps_[j] : 0;
      totals_[j] = copies + (extras_[j] * missing);
      all_missing += missing;
    }
    const Index with_missing = std::ranges::count(has_missing_, true);
    if (bytes() <= most_transposed_bytes &&
        all_missing <= most_transposed_missing * n_ * static_cast<double>(columns())) {
      by_rows_.emplace(calls_);
      for (const Index row : used) {
        stored_used_.push_back(static_cast<std::uint32_t>(calls_.stored_row(row)));
      }
    } else if (2 * with_missing < columns()) {
      // Counting is quicker than memory, until missing calls double the work.
      batch_ = 3;
    }
  }

  PackedStorage(const PackedStorage& whole, const Columns& columns)
      : calls_(whole.calls_, columns),
        counter_(whole.counter_),
        n_(whole.n_),
        values_(picked(whole.values_, columns)),
        steps_(whole.steps_(columns)),
        extras_(whole.extras_(columns)),
        totals_(whole.totals_(columns)),
        has_missing_(picked(whole.has_missing_, columns)) {}

  [[nodiscard]] Index rows() const override { return calls_.rows(); }
  [[nodiscard]] Index columns() const override { return calls_.columns(); }
  [[nodiscard]] Index bytes() const override { return (calls_.stored_rows() + 3) / 4 * columns(); }

  [[nodiscard]] std::unique_ptr<Storage> select(const Columns& columns,
                                                Runtime& /*runtime*/) const override {
    return std::make_unique<PackedStorage>(*this, columns);
  }

  void read_row(Index row, double* out) const override {
    for (Index j = 0; j < columns(); ++j) {
      out[j] = values_[j][call_at(calls_.starts()[j], calls_.stored_row(row))];
    }
  }

  void read_column(Index column, double* out) const override {
    calls_.decode(column, values_[column], out);
  }

  void widen(Index first, Index count, double* low, double* high) const override {
    for (Index j = first; j < first + count; ++j) {
      low[j] = std::min(low[j], std::ranges::min(values_[j]));
      high[j] = std::max(high[j], std::ranges::max(values_[j]));
    }
  }

  void multiply(const double* origin, std::span<const kernels::Product> products,
                Runtime& runtime) const override {
    std::vector<kernels::Product> stored(products.begin(), products.end());
    std::vector<Vector> spread(calls_.moved() ? products.size() : 0);
    for (Index v = 0; v < std::ssize(spread); ++v) {
      spread[v].setZero(calls_.stored_rows());
      for (Index i = 0; i < rows(); ++i) {
        spread[v][calls_.stored_row(i)] = products[v].vector[i];
      }
      stored[v].vector = spread[v].data();
    }
    const Index work = calls_.stored_rows() * std::ssize(products);
    for_column_ranges(work, runtime, [&](Index first, Index count) {
      kernels::multiply_packed(calls_.starts().data(), values_.data(), calls_.stored_rows(), origin,
                               first, count, stored);
    });
  }

  [[nodiscard]] Index own_batch() const override { return batch_; }

  void multiply_own(std::span<const Index> columns, std::span<double* const> out, Runtime& runtime,
                    Index start) const override {
    // Sums of rows cannot leave columns out.
    if (by_rows_ && start == 0) {
      for (Index v = 0; v < std::ssize(columns); ++v) {
        runtime.poll();
        multiply_by_rows(*by_rows_, columns[v], out[v]);
      }
      return;
    }
    std::vector<CallCounter::Factor> factors;
    for (const Index k : columns) {
      factors.push_back(counter_.factor(calls_.starts()[k]));
    }
    const Index work = calls_.stored_rows() * std::ssize(columns) / 16;
    for_column_ranges(work, runtime, [&](Index first, Index count) {
      for (Index j = std::max(first, start); j < first + count; ++j) {
        for (Index v = 0; v < std::ssize(columns); ++v) {
          out[v][j] = centred_product(j, columns[v], factors[v]);
        }
      }
    });
  }

  void own_sums(const double* origin, double* sums, double* squares,
                Runtime& runtime) const override {
    for_column_ranges(calls_.stored_rows() / 8, runtime, [&](Index first, Index count) {
      for (Index j = first; j < first + count; ++j) {
        const std::array<Index, 4> tally = counter_.tally(calls_.starts()[j]);
        sums[j] = squares[j] = 0;
        for (int code = 0; code < 4; ++code) {
          const double value = tally[code] > 0 ? values_[j][code] - origin[j] : 0;
          sums[j] += static_cast<double>(tally[code]) * value;
          squares[j] += static_cast<double>(tally[code]) * value * value;
        }
      }
    });
  }

  void multiply_small(const double* origin, std::span<const kernels::Product> products,
                      Runtime& runtime) const override {
    if (!SmallVector::is_quick) {
      multiply(origin, products, runtime);
      return;
    }
    std::vector<SmallVector> vectors;
    for (const kernels::Product& product : products) {
      SmallVector& vector = vectors.emplace_back(calls_.stored_rows());
      for (Index i = 0; i < rows(); ++i) {
        vector.set(calls_.stored_row(i), static_cast<std::int8_t>(product.vector[i]));
      }
    }
    const Index work = calls_.stored_rows() * std::ssize(products) / 8;
    for_column_ranges(work, runtime, [&](Index first, Index count) {
      std::vector<Index> copies(products.size());
      std::vector<Index> missing(products.size());
      for (Index j = first; j < first + count; ++j) {
        SmallVector::multiply(vectors, calls_.starts()[j], {0, 1, 1, 2}, copies);
        if (has_missing_[j]) {
          SmallVector::multiply(vectors, calls_.starts()[j], {0, 1, 0, 0}, missing);
        }
        for (Index v = 0; v < std::ssize(products); ++v) {
          const double of_c =
              static_cast<double>(copies[v]) + (extras_[j] * static_cast<double>(missing[v]));
          products[v].out[j] = (steps_[j] * of_c) + ((values_[j][0] - origin[j]) *
                                                     static_cast<double>(vectors[v].sum()));
        }
      }
    });
  }

 private:
  [[nodiscard]] double centred_product(Index column, Index other,
                                       const CallCounter::Factor& factor) const {
    const std::uint8_t* calls = calls_.starts()[column];
    const auto imputed = [&](const CallSums& sums) {
      return static_cast<double>(sums.copies) +
             (extras_[column] * static_cast<double>(sums.missing));
    };
    // The sum of c times (the other's c - 1), less the part that the means account for.
    double sum = imputed(counter_.product(factor, calls, has_missing_[column]));
    if (has_missing_[other]) {
      sum += extras_[other] * imputed(CallCounter::sums_where_missing(factor, calls));
    }
    return steps_[column] * steps_[other] * (sum - (totals_[column] * ((totals_[other] / n_) - 1)));
  }

  void multiply_by_rows(const CallRows& transposed, Index column, double* out) const {
    const std::uint8_t* calls = calls_.starts()[column];
    const Index n = std::ssize(stored_used_);
    std::vector<std::uint32_t> rows(4 * n);
    std::array<Index, 4> counts{};
    for (const std::uint32_t row : stored_used_) {
      const int call = call_at(calls, row);
      rows[(call * n) + counts[call]++] = row;
    }
    const std::array<double, 4> c{0, 1 + extras_[column], 1, 2};
    const Index commonest = std::ranges::max_element(counts) - counts.begin();
    Vector sums = Vector::Zero(transposed.padded_columns());
    for (Index call = 0; call < 4; ++call) {
      transposed.add_sums(std::span(rows).subspan(call * n, call == commonest ? 0 : counts[call]),
                          c[call] - c[commonest], extras_, sums);
    }
    const double shift = (totals_[column] / n_) - c[commonest];
    const double step = steps_[column];
#pragma omp simd
    for (Index j = 0; j < steps_.size(); ++j) {
      out[j] = steps_[j] * step * (sums[j] - (totals_[j] * shift));
    }
  }

  PackedCalls calls_;
  CallCounter counter_;
  double n_;
  std::vector<CallValues> values_;
  /// A column is a constant plus its step times c, where c counts the set bits of a call.
  Vector steps_;
  /// A missing call's c, less the 1 that its bits count as.
  Vector extras_;
  /// Of c, over the rows in use.
  Vector totals_;
  std::vector<bool> has_missing_;
  std::optional<CallRows> by_rows_;
  std::vector<std::uint32_t> stored_used_;
  Index batch_ = 1;
};

}  // namespace

std::unique_ptr<Storage> Storage::create(const GenotypeView& x, const Columns& used,
                                         Runtime& runtime) {
  return std::make_unique<PackedStorage>(PackedCalls(x, runtime), std::vector<CallValues>(), used,
                                         runtime);
}

std::unique_ptr<Storage> Storage::create(HiddenGenotypes x, Index rows, const Columns& used,
                                         Runtime& runtime) {
  PackedCalls calls(std::move(x.words), rows, std::ssize(x.values));
  return std::make_unique<PackedStorage>(std::move(calls), std::move(x.values), used, runtime);
}

}  // namespace slabwise
