#include "core/kernels.hpp"

#include <algorithm>
#include <array>
#include <type_traits>

#include "core/simd.hpp"
#include "slabwise/data.hpp"

// The accumulators stay in registers only if the loops over them are unrolled.
#ifdef __GNUC__
#define SLABWISE_UNROLL _Pragma("GCC unroll 8")
#else
#define SLABWISE_UNROLL
#endif

namespace slabwise::kernels {
namespace {

using simd::Lane;
using simd::Pack;
using std::int64_t;

// Rows read side by side: enough to amortise the accumulators, few enough for the prefetcher.
constexpr int64_t row_block = 16;
// A tile's vectors over this many rows fit in the first-level cache.
constexpr int64_t column_block = 512;

template <int Count, bool Squared>
struct Group {
  static constexpr int count = Count;
  static constexpr bool squared = Squared;
  std::array<const double*, Count> vector;
  std::array<double*, Count> out;

  explicit Group(const Product* products) {
    for (int v = 0; v < Count; ++v) {
      vector[v] = products[v].vector;
      out[v] = products[v].out;
    }
  }
};

template <int Count, class Visit>
void visit_plain_group(const Product* products, int64_t count, const Visit& visit) {
  if (count == Count) {
    visit(Group<Count, false>(products));
  } else if constexpr (Count > 1) {
    visit_plain_group<Count - 1>(products, count, visit);
  }
}

template <class Visit>
void for_each_group(std::span<const Product> products, const Visit& visit) {
  while (!products.empty()) {
    int64_t count = 1;
    if (products.front().squared) {
      visit(Group<1, true>(products.data()));
    } else {
      const int64_t most = std::min<int64_t>(tile_vectors, std::ssize(products));
      while (count < most && !products[count].squared) {
        ++count;
      }
      visit_plain_group<tile_vectors>(products.data(), count, visit);
    }
    products = products.subspan(count);
  }
}

void clear(std::span<const Product> products, int64_t first, int64_t count) {
  for (const Product& product : products) {
    std::fill_n(product.out + first, count, 0.0);
  }
}

template <class Scalar>
struct StridedRows {
  const Scalar* data;
  int64_t stride;
  const double* origin;

  template <class Lanes>
  [[nodiscard]] Lanes load(int64_t i, int64_t j) const {
    return Lanes::load(data + (i * stride) + j) - Lanes::load(origin + j);
  }
  void prefetch(int64_t i, int64_t j) const { simd::prefetch(data + (i * stride) + j, 256); }
};

struct ScatteredRows {
  const double* const* rows;

  template <class Lanes>
  [[nodiscard]] Lanes load(int64_t i, int64_t j) const {
    return Lanes::load(rows[i] + j);
  }
  void prefetch(int64_t i, int64_t j) const { simd::prefetch(rows[i] + j, 512); }
};

/// Adds rows [begin, end) to `Across * Lanes::width` outputs from j on.
template <class Lanes, int Across, class Rows, class Vectors>
inline void row_tile(const Rows& rows, int64_t begin, int64_t end, int64_t j,
                     const Vectors& group) {
  std::array<std::array<Lanes, Across>, Vectors::count> sums;
  SLABWISE_UNROLL
  for (int v = 0; v < Vectors::count; ++v) {
    SLABWISE_UNROLL
    for (int64_t a = 0; a < Across; ++a) {
      sums[v][a] = begin == 0 ? Lanes::all(0) : Lanes::load(group.out[v] + j + (a * Lanes::width));
    }
  }
  for (int64_t i = begin; i < end; ++i) {
    rows.prefetch(i, j);
    std::array<Lanes, Across> x;
    SLABWISE_UNROLL
    for (int64_t a = 0; a < Across; ++a) {
      const auto value = rows.template load<Lanes>(i, j + (a * Lanes::width));
      x[a] = Vectors::squared ? value * value : value;
    }
    SLABWISE_UNROLL
    for (int v = 0; v < Vectors::count; ++v) {
      const Lanes factor = Lanes::all(group.vector[v][i]);
      SLABWISE_UNROLL
      for (int a = 0; a < Across; ++a) {
        sums[v][a] = multiply_add(x[a], factor, sums[v][a]);
      }
    }
  }
  SLABWISE_UNROLL
  for (int v = 0; v < Vectors::count; ++v) {
    SLABWISE_UNROLL
    for (int64_t a = 0; a < Across; ++a) {
      sums[v][a].store(group.out[v] + j + (a * Lanes::width));
    }
  }
}

template <class Rows>
void multiply_rows(const Rows& rows, int64_t n_rows, int64_t block, int64_t first, int64_t count,
                   std::span<const Product> products) {
  clear(products, first, n_rows == 0 ? count : 0);
  const int64_t last = first + count;
  for (int64_t begin = 0; begin < n_rows; begin += block) {
    const int64_t end = std::min(begin + block, n_rows);
    for_each_group(products, [&]<class Vectors>(const Vectors group) {
      constexpr int64_t across = Vectors::count <= 2 ? 4 : 2;
      int64_t j = first;
      for (; j + (across * Pack::width) <= last; j += across * Pack::width) {
        row_tile<Pack, across>(rows, begin, end, j, group);
      }
      for (; j < last; ++j) {
        row_tile<Lane, 1>(rows, begin, end, j, group);
      }
    });
  }
}

template <class Scalar>
struct StridedColumns {
  const Scalar* data;
  int64_t stride;
  const double* origin;

  struct Reader {
    const Scalar* values;
    const Scalar* upcoming;
    const double* origin;

    template <class Lanes>
    [[nodiscard]] Lanes load(int64_t i) const {
      simd::prefetch(upcoming + i);
      return Lanes::load(values + i) - Lanes::all(*origin);
    }
  };

  /// Column `upcoming` is read next.
  [[nodiscard]] Reader reader(int64_t j, int64_t upcoming, int64_t /*begin*/) const {
    return {data + (j * stride), data + (upcoming * stride), origin + j};
  }
};

struct PackedColumns {
  const std::uint8_t* const* columns;
  const std::array<double, 4>* values;
  const double* origin;

  struct Reader {
    const std::uint8_t* calls;
    simd::Lookup lookup;

    template <class Lanes>
    [[nodiscard]] Lanes load(int64_t i) const {
      return lookup.at(calls, i, Lanes{});
    }
  };

  [[nodiscard]] Reader reader(int64_t j, int64_t /*upcoming*/, int64_t begin) const {
    const std::uint8_t* block = columns[j] + (begin / 4);
    simd::prefetch(block, (column_block / 4) + 63);
    simd::prefetch(block, (column_block / 2) + 63);
    return {.calls = columns[j], .lookup = simd::Lookup(values[j], origin[j])};
  }
};

struct CodedColumns {
  const std::uint16_t* const* columns;
  const double* fill;
  const double* origin;

  struct Reader {
    const std::uint16_t* codes;
    const std::uint16_t* upcoming;
    double missing_shift;
    double origin;

    template <class Lanes>
    [[nodiscard]] Lanes load(int64_t i) const {
      simd::prefetch(upcoming + i);
      const Lanes code = Lanes::load(codes + i);
      const Lanes missing = Lanes::all(DosageView::missing);
      return code - Lanes::all(origin) + where_equal(code, missing, Lanes::all(missing_shift));
    }
  };

  [[nodiscard]] Reader reader(int64_t j, int64_t upcoming, int64_t /*begin*/) const {
    return {.codes = columns[j],
            .upcoming = columns[upcoming],
            .missing_shift = fill[j] - DosageView::missing,
            .origin = origin[j]};
  }
};

/// Adds rows [begin, end) to `Across` outputs from j on.
template <int Across, class Source, class Vectors>
inline void column_tile(const Source& source, int64_t begin, int64_t end, int64_t j,
                        bool more_follow, const Vectors& group) {
  std::array<typename Source::Reader, Across> readers;
  SLABWISE_UNROLL
  for (int a = 0; a < Across; ++a) {
    readers[a] = source.reader(j + a, j + a + (more_follow ? Across : 0), begin);
  }
  const auto accumulate = [&]<class Lanes, class Sums>(int64_t i, Sums& sums) {
    std::array<Lanes, Across> x;
    SLABWISE_UNROLL
    for (int a = 0; a < Across; ++a) {
      const auto value = readers[a].template load<Lanes>(i);
      x[a] = Vectors::squared ? value * value : value;
    }
    SLABWISE_UNROLL
    for (int v = 0; v < Vectors::count; ++v) {
      const Lanes factor = Lanes::load(group.vector[v] + i);
      SLABWISE_UNROLL
      for (int a = 0; a < Across; ++a) {
        sums[v][a] = multiply_add(x[a], factor, sums[v][a]);
      }
    }
  };
  std::array<std::array<Pack, Across>, Vectors::count> packed{};
  int64_t i = begin;
  for (; i + Pack::width <= end; i += Pack::width) {
    accumulate.template operator()<Pack>(i, packed);
  }
  std::array<std::array<Lane, Across>, Vectors::count> sums;
  SLABWISE_UNROLL
  for (int v = 0; v < Vectors::count; ++v) {
    SLABWISE_UNROLL
    for (int a = 0; a < Across; ++a) {
      sums[v][a] = {packed[v][a].sum()};
    }
  }
  for (; i < end; ++i) {
    accumulate.template operator()<Lane>(i, sums);
  }
  for (int v = 0; v < Vectors::count; ++v) {
    for (int a = 0; a < Across; ++a) {
      group.out[v][j + a] += sums[v][a].value;
    }
  }
}

template <class Source>
void multiply_columns(const Source& source, int64_t rows, int64_t first, int64_t count,
                      std::span<const Product> products) {
  // Later groups find a strip this wide in the second-level cache.
  constexpr int64_t strip = 64;
  clear(products, first, count);
  const int64_t last = first + count;
  for (int64_t left = first; left < last; left += strip) {
    const int64_t right = std::min(left + strip, last);
    for (int64_t begin = 0; begin < rows; begin += column_block) {
      const int64_t end = std::min(begin + column_block, rows);
      for_each_group(products, [&]<class Vectors>(const Vectors group) {
        constexpr int64_t across = Vectors::count <= 2 ? 4 : 2;
        int64_t j = left;
        for (; j + across <= right; j += across) {
          column_tile<across>(source, begin, end, j, j + (2 * across) <= last, group);
        }
        for (; j < right; ++j) {
          column_tile<1>(source, begin, end, j, false, group);
        }
      });
    }
  }
}

}  // namespace

template <class Scalar>
void multiply_row_major(const Scalar* data, int64_t stride, int64_t rows, const double* origin,
                        int64_t first, int64_t count, std::span<const Product> products) {
  multiply_rows(StridedRows<Scalar>{data, stride, origin}, rows, row_block, first, count, products);
}

template <class Scalar>
void multiply_column_major(const Scalar* data, int64_t stride, int64_t rows, const double* origin,
                           int64_t first, int64_t count, std::span<const Product> products) {
  multiply_columns(StridedColumns<Scalar>{data, stride, origin}, rows, first, count, products);
}

void multiply_packed(const std::uint8_t* const* columns, const std::array<double, 4>* values,
                     int64_t rows, const double* origin, int64_t first, int64_t count,
                     std::span<const Product> products) {
  multiply_columns(PackedColumns{.columns = columns, .values = values, .origin = origin}, rows,
                   first, count, products);
}

void multiply_coded(const std::uint16_t* const* columns, const double* fill, int64_t rows,
                    const double* origin, int64_t first, int64_t count,
                    std::span<const Product> products) {
  multiply_columns(CodedColumns{.columns = columns, .fill = fill, .origin = origin}, rows, first,
                   count, products);
}

void multiply_scattered(std::span<const double* const> rows, int64_t first, int64_t count,
                        std::span<const Product> products) {
  multiply_rows(ScatteredRows{rows.data()}, std::ssize(rows), 4 * row_block, first, count,
                products);
}

template void multiply_row_major(const float*, int64_t, int64_t, const double*, int64_t, int64_t,
                                 std::span<const Product>);
template void multiply_row_major(const double*, int64_t, int64_t, const double*, int64_t, int64_t,
                                 std::span<const Product>);
template void multiply_column_major(const float*, int64_t, int64_t, const double*, int64_t, int64_t,
                                    std::span<const Product>);
template void multiply_column_major(const double*, int64_t, int64_t, const double*, int64_t,
                                    int64_t, std::span<const Product>);

}  // namespace slabwise::kernels
