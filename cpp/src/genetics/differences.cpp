#include "genetics/differences.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <numeric>

#include "design/call_rows.hpp"
#include "design/packed_calls.hpp"

namespace slabwise {
namespace {

// A neighbour is sought among so many earlier columns, and judged by so many words of 32 rows.
constexpr Index sought_columns = 64;
constexpr Index judged_words = 16;
// The transposed copy of so many columns has one cache line for each row.
constexpr Index strip_columns = 256;
// The lists of rows can take eight times the panel's bytes. Missing calls are taken one by one.
constexpr Index most_panel_bytes = Index{64} << 20;
constexpr double most_missing_share = 0.05;
constexpr std::uint64_t low_call_bits = 0x5555555555555555;
// Whole words of calls with 0, 1 and 2 copies.
constexpr std::array<std::uint64_t, 3> uniform_words{0, 2 * low_call_bits, 3 * low_call_bits};

/// A column is `sign` times its neighbour plus `offset`, plus `amounts[i]` in each of `rows[i]`.
struct Difference {
  Index neighbour = 0;
  int sign = 0;
  int offset = 0;
  std::vector<double> amounts;
  std::vector<std::vector<std::uint32_t>> rows;
};

std::uint64_t word_of(const PackedCalls& calls, Index column, Index word) {
  std::uint64_t bits = 0;
  const Index left = ((calls.rows() + 3) / 4) - (8 * word);
  const std::uint8_t* from = calls.starts()[column] + (8 * word);
  if (left >= 8) {
    std::memcpy(&bits, from, 8);
  } else if (left > 0) {
    std::memcpy(&bits, from, left);
  }
  return bits;
}

std::uint64_t for_other_allele(std::uint64_t calls) {
  return calls ^ (3 * (~(calls ^ (calls >> 1)) & low_call_bits));
}

std::uint64_t unequal_calls(std::uint64_t a, std::uint64_t b) {
  return ((a ^ b) | ((a ^ b) >> 1)) & low_call_bits;
}

using Start = std::array<std::uint64_t, judged_words>;

Difference nearest_neighbour(std::span<const Start> starts, Index column) {
  const Start& own = starts[column];
  Start turned;
  std::ranges::transform(own, turned.begin(), for_other_allele);
  Difference best;
  int fewest = (32 * judged_words) + 1;
  const auto consider = [&](const Start& a, const Start& b, Index neighbour, int sign, int offset) {
    int count = 0;
    for (Index w = 0; w < judged_words; ++w) {
      count += std::popcount(unequal_calls(a[w], b[w]));
    }
    if (count < fewest) {
      fewest = count;
      best.neighbour = neighbour;
      best.sign = sign;
      best.offset = offset;
    }
  };
  for (int copies = 0; copies < 3; ++copies) {
    Start uniform;
    uniform.fill(uniform_words[copies]);
    consider(own, uniform, 0, 0, copies);
  }
  for (Index m = std::max<Index>(0, column - sought_columns); m < column; ++m) {
    consider(own, starts[m], m, 1, 0);
    consider(turned, starts[m], m, -1, 2);
  }
  return best;
}

/// `extras` has each column's mean less 1, which is what a missing call's bits count as.
void list_rows(const PackedCalls& calls, Index column, const Vector& extras, Difference& found) {
  const auto copies = [&](Index j, unsigned call) {
    return std::popcount(call) + (call == 1 ? extras[j] : 0);
  };
  // The list for each pair of a call and its neighbour's, or -1 where they agree.
  std::array<int, 16> lists{};
  for (unsigned pair = 0; pair < 16; ++pair) {
    const double amount =
        copies(column, pair / 4) - (found.sign * copies(found.neighbour, pair % 4)) - found.offset;
    const auto known = std::ranges::find(found.amounts, amount);
    lists[pair] = amount == 0 ? -1 : static_cast<int>(known - found.amounts.begin());
    if (amount != 0 && known == found.amounts.end()) {
      found.amounts.push_back(amount);
    }
  }
  found.rows.resize(found.amounts.size());
  for (Index w = 0; 32 * w < calls.rows(); ++w) {
    const std::uint64_t own = word_of(calls, column, w);
    const std::uint64_t other =
        found.sign == 0 ? uniform_words[found.offset] : word_of(calls, found.neighbour, w);
    const std::uint64_t missing = own & ~(own >> 1) & low_call_bits;
    auto bits = missing | unequal_calls(own, found.sign < 0 ? for_other_allele(other) : other);
    for (; bits != 0; bits &= bits - 1) {
      const int place = std::countr_zero(bits);
      const Index row = (32 * w) + (place / 2);
      const int list = lists[(4 * ((own >> place) & 3)) + ((other >> place) & 3)];
      if (row < calls.rows() && list >= 0) {
        found.rows[list].push_back(static_cast<std::uint32_t>(row));
      }
    }
  }
}

/// The products of the strip's columns with all columns up to its last.
void fill_strip(const PackedCalls& strip, Index first, std::span<const Difference> differences,
                const Vector& all_extras, double* out, Runtime& runtime) {
  const Index p = std::ssize(differences);
  const Index width = strip.columns();
  const CallRows transposed(strip);
  const Vector extras = all_extras.segment(first, width);
  Vector sums(transposed.padded_columns());
  for (Index k = 0; k < first + width; ++k) {
    if (k % sought_columns == 0) {
      runtime.poll();
    }
    const Difference& own = differences[k];
    double total = 0;
    sums.setZero();
    for (std::size_t i = 0; i < own.amounts.size(); ++i) {
      transposed.add_sums(own.rows[i], own.amounts[i], extras, sums);
      total += own.amounts[i] * static_cast<double>(own.rows[i].size());
    }
    double* row = out + (k * p) + first;
    const double* before = out + (own.neighbour * p) + first;
    for (Index j = 0; j < width; ++j) {
      row[j] = sums[j] - (total * (1 + extras[j]));
    }
    for (Index j = 0; j < (own.sign == 0 ? 0 : width); ++j) {
      row[j] += own.sign * before[j];
    }
  }
}

}  // namespace

bool products_by_differences(const GenotypeView& panel, double* out, Runtime& runtime) {
  if (!panel.row_index.empty() || panel.rows / 4 * panel.columns > most_panel_bytes) {
    return false;
  }
  const PackedCalls calls(panel, runtime);
  const Index n = calls.rows();
  const Index p = calls.columns();
  Columns rows(n);
  std::iota(rows.begin(), rows.end(), 0);
  const std::vector<CallSums> sums = calls.sums(calls.counter(std::move(rows)), runtime);
  Vector extras(p);
  std::vector<Start> starts(p);
  Index n_missing = 0;
  for (Index j = 0; j < p; ++j) {
    const auto called = static_cast<double>(std::max<Index>(1, n - sums[j].missing));
    extras[j] = static_cast<double>(sums[j].copies - n) / called;
    n_missing += sums[j].missing;
    for (Index w = 0; w < judged_words; ++w) {
      starts[j][w] = word_of(calls, j, w);
    }
  }
  if (static_cast<double>(n_missing) > most_missing_share * static_cast<double>(n * p)) {
    return false;
  }

  std::vector<Difference> differences(p);
  runtime.parallel_ranges(p, sought_columns, [&](Index first, Index count) {
    for (Index j = first; j < first + count; ++j) {
      // A constant column has a whole mean. Taken as that alone, its products are exactly 0.
      if (const double mean = 1 + extras[j]; mean == std::round(mean)) {
        differences[j].offset = static_cast<int>(mean);
      } else {
        differences[j] = nearest_neighbour(starts, j);
      }
      list_rows(calls, j, extras, differences[j]);
    }
  });
  Columns columns(panel.column_index.begin(), panel.column_index.end());
  if (columns.empty()) {
    columns.resize(p);
    std::iota(columns.begin(), columns.end(), 0);
  }
  runtime.parallel_ranges(p, strip_columns, [&](Index first, Index count) {
    GenotypeView strip = panel;
    strip.columns = count;
    strip.column_index = std::span(columns).subspan(first, count);
    fill_strip(PackedCalls(strip, runtime), first, differences, extras, out, runtime);
  });
  return true;
}

}  // namespace slabwise
