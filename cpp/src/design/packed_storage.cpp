#include <algorithm>
#include <vector>

#include "design/packed_calls.hpp"
#include "design/storage.hpp"

namespace slabwise {
namespace {

/// Two bits a call. A missing call stands for its column's mean over the rows in use.
class PackedStorage final : public Storage {
 public:
  PackedStorage(const GenotypeView& x, const Columns& used, Runtime& runtime)
      : calls_(x, runtime),
        counter_(calls_.counter(used)),
        n_(static_cast<double>(used.size())),
        means_(x.columns),
        has_missing_(x.columns) {
    const std::vector<CallSums> sums = calls_.sums(counter_, runtime);
    for (Index j = 0; j < x.columns; ++j) {
      const Index called = std::ssize(used) - sums[j].missing;
      const Index copies = (2 * called) - (sums[j].copies - sums[j].missing);
      means_[j] = static_cast<double>(copies) / static_cast<double>(std::max<Index>(called, 1));
      has_missing_[j] = sums[j].missing > 0 ? 1 : 0;
    }
    // Counting is quicker than memory, until missing calls triple the work.
    const bool streams = bytes() > (Index{16} << 20);
    batch_ = streams && 2 * std::ranges::count(has_missing_, 1) < x.columns ? 2 : 1;
  }

  [[nodiscard]] Index rows() const override { return calls_.rows(); }
  [[nodiscard]] Index columns() const override { return calls_.columns(); }
  [[nodiscard]] Index bytes() const override { return (calls_.stored_rows() + 3) / 4 * columns(); }

  void read_row(Index row, double* out) const override {
    for (Index j = 0; j < columns(); ++j) {
      out[j] = call_values(means_[j])[call_at(calls_.starts()[j], calls_.stored_row(row))];
    }
  }

  void read_column(Index column, double* out) const override {
    calls_.decode(column, means_[column], out);
  }

  void widen(Index first, Index count, double* low, double* high) const override {
    for (Index j = first; j < first + count; ++j) {
      low[j] = std::min(low[j], 0.0);
      high[j] = std::max(high[j], 2.0);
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
      kernels::multiply_packed(calls_.starts().data(), means_.data(), calls_.stored_rows(), origin,
                               first, count, stored);
    });
  }

  [[nodiscard]] Index own_batch() const override { return batch_; }

  // In terms of c, the copies of the other allele: centred products are the same for either one.
  void multiply_own(std::span<const Index> columns, std::span<double* const> out,
                    Runtime& runtime) const override {
    std::vector<CallCounter::Factor> factors;
    for (const Index k : columns) {
      factors.push_back(counter_.factor(calls_.starts()[k]));
    }
    const Index work = calls_.stored_rows() * std::ssize(columns) / 16;
    for_column_ranges(work, runtime, [&](Index first, Index count) {
      for (Index j = first; j < first + count; ++j) {
        const std::uint8_t* calls = calls_.starts()[j];
        const auto imputed = [&](const CallSums& sums) {
          return static_cast<double>(sums.copies) +
                 ((1 - means_[j]) * static_cast<double>(sums.missing));
        };
        for (Index v = 0; v < std::ssize(columns); ++v) {
          // The sum of (c_k - 1) c_j, less the part that the mean of c_k - 1 accounts for.
          const double elsewhere = imputed(CallCounter::sums_where_missing(factors[v], calls));
          out[v][j] = imputed(counter_.product(factors[v], calls, has_missing_[j] != 0)) +
                      ((1 - means_[columns[v]]) * (elsewhere - (n_ * (2 - means_[j]))));
        }
      }
    });
  }

 private:
  PackedCalls calls_;
  CallCounter counter_;
  double n_;
  std::vector<double> means_;
  std::vector<std::uint8_t> has_missing_;
  Index batch_ = 1;
};

}  // namespace

std::unique_ptr<Storage> Storage::create(const GenotypeView& x, const Columns& used,
                                         Runtime& runtime) {
  return std::make_unique<PackedStorage>(x, used, runtime);
}

}  // namespace slabwise
