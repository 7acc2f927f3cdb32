#include "design/packed_calls.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/picked.hpp"
#include "core/require.hpp"
#include "core/simd.hpp"
#include "slabwise/genotypes.hpp"

namespace slabwise {
namespace {

bool has_repeats(std::span<const Index> index, Index stored) {
  std::vector<std::uint8_t> seen(stored);
  return std::ranges::any_of(index, [&](Index i) { return std::exchange(seen[i], 1) != 0; });
}

}  // namespace

void check_index(std::span<const Index> index, Index size, Index stored, const char* axis) {
  require(index.empty() ? size == stored : size == std::ssize(index), "the genotypes have ", size,
          ' ', axis, "s, but ", index.empty() ? stored : std::ssize(index), " are ",
          index.empty() ? "stored" : "listed");
  const auto outside = std::ranges::find_if(index, [&](Index i) { return i < 0 || i >= stored; });
  if (outside != index.end()) {
    throw InvalidInput(
        join("the genotypes list the ", axis, ' ', *outside, ", but store ", stored));
  }
}

void check_decoding(std::span<const double> missing, std::span<double> out, Index rows,
                    Index columns) {
  require(std::ssize(missing) == columns && std::ssize(out) == rows * columns,
          "decode needs a value for each column's missing calls, and room for ", rows, " x ",
          columns, " values");
}

PackedCalls::PackedCalls(const GenotypeView& view, Runtime& runtime)
    : rows_(view.rows), stored_rows_(view.stored_rows), row_index_(view.row_index) {
  // Sums of up to two for each row must fit in 32 bits.
  constexpr Index most_rows = Index{1} << 30;
  require(rows_ > 0 && view.columns > 0 && stored_rows_ > 0 && rows_ < most_rows &&
              stored_rows_ < most_rows,
          "genotypes need a column, and from 1 to ", most_rows - 1, " rows, but these are ", rows_,
          " x ", view.columns);
  const Index stride = (stored_rows_ + 3) / 4;
  require(std::ssize(view.calls) % stride == 0, "the genotypes have ", view.calls.size(),
          " bytes, but each column of ", stored_rows_, " rows takes ", stride);
  check_index(view.row_index, rows_, stored_rows_, "row");
  check_index(view.column_index, view.columns, std::ssize(view.calls) / stride, "column");
  starts_.resize(view.columns);
  for (Index j = 0; j < view.columns; ++j) {
    starts_[j] = &view.calls[(view.column_index.empty() ? j : view.column_index[j]) * stride];
  }
  if (moved() && (4 * rows_ < stored_rows_ || has_repeats(row_index_, stored_rows_))) {
    copy_rows(runtime);
  }
}

PackedCalls::PackedCalls(std::vector<std::uint64_t> words, Index rows, Index columns)
    : rows_(rows), stored_rows_(rows), starts_(columns), copy_(std::move(words)) {
  for (Index j = 0; j < columns; ++j) {
    starts_[j] = reinterpret_cast<const std::uint8_t*>(&copy_[j * (std::ssize(copy_) / columns)]);
  }
}

PackedCalls::PackedCalls(const PackedCalls& whole, const Columns& columns)
    : rows_(whole.rows_),
      stored_rows_(whole.stored_rows_),
      row_index_(whole.row_index_),
      starts_(picked(whole.starts_, columns)) {}

void PackedCalls::copy_rows(Runtime& runtime) {
  const Index stride = (rows_ + 31) / 32;
  copy_.resize(stride * columns());
  runtime.parallel_ranges(columns(), task_columns(), [&](Index first, Index count) {
    for (Index j = first; j < first + count; ++j) {
      auto* out = reinterpret_cast<std::uint8_t*>(&copy_[j * stride]);
      for (Index i = 0; i < rows_; ++i) {
        out[i >> 2] |= call_at(starts_[j], row_index_[i]) << (2 * (i & 3));
      }
      starts_[j] = out;
    }
  });
  stored_rows_ = rows_;
  row_index_ = {};
}

CallCounter PackedCalls::counter(Columns used) const {
  for (Index& row : used) {
    row = stored_row(row);
  }
  return {stored_rows_, used};
}

std::vector<CallSums> PackedCalls::sums(const CallCounter& counter, Runtime& runtime) const {
  std::vector<CallSums> all(columns());
  runtime.parallel_ranges(columns(), 16 * task_columns(), [&](Index first, Index count) {
    for (Index j = first; j < first + count; ++j) {
      all[j] = counter.sums(starts_[j]);
    }
  });
  return all;
}

void PackedCalls::decode(Index column, const CallValues& values, double* out) const {
  const std::uint8_t* calls = starts_[column];
  Index i = 0;
  const simd::Lookup lookup(values, 0);
  for (; !moved() && i + simd::Pack::width <= rows_; i += simd::Pack::width) {
    lookup.at(calls, i, simd::Pack{}).store(out + i);
  }
  for (; i < rows_; ++i) {
    out[i] = values[call_at(calls, stored_row(i))];
  }
}

CallCounts count_calls(const GenotypeView& genotypes, const Control& control) {
  Runtime runtime(control);
  const PackedCalls calls(genotypes, runtime);
  Columns all(calls.rows());
  std::iota(all.begin(), all.end(), 0);
  CallCounts counts;
  for (const CallSums& sums : calls.sums(calls.counter(all), runtime)) {
    counts.called.push_back(calls.rows() - sums.missing);
    counts.copies.push_back((2 * calls.rows()) - sums.copies - sums.missing);
  }
  return counts;
}

void decode(const GenotypeView& genotypes, std::span<const double> missing, std::span<double> out,
            const Control& control) {
  Runtime runtime(control);
  const PackedCalls calls(genotypes, runtime);
  check_decoding(missing, out, calls.rows(), calls.columns());
  const Index width = 1 + (1'000'000 / calls.rows());
  runtime.parallel_ranges(calls.columns(), width, [&](Index first, Index count) {
    for (Index j = first; j < first + count; ++j) {
      calls.decode(j, call_values(missing[j]), &out[j * calls.rows()]);
    }
  });
}

}  // namespace slabwise
