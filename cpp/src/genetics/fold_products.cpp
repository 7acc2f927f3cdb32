// One sample's calls at four variants make a byte, which picks an entry of a table. So one addition
// of a register does the work of 32 multiplications, and a missing call costs nothing more.
#include "genetics/fold_products.hpp"

#include <algorithm>

#include "core/simd.hpp"

namespace slabwise::kinship {
namespace {

using FoldValues = Eigen::Matrix<float, n_folds, 1>;
using FoldTable = std::array<FoldValues, 256>;

// Their entries without a missing call fit in the first-level cache.
constexpr Index n_tables = 4;
constexpr Index strip_variants = 4 * n_tables;
constexpr Index run_bytes = 256;

/// For each table, each place in a byte of calls, and each byte of a run.
using Picks = std::array<std::array<std::array<std::uint8_t, run_bytes>, 4>, n_tables>;

/// A strip that is short of variants repeats its last.
void find_picks(std::span<const StandardisedCalls> strip, Index first, Index count, Picks& picks) {
  for (Index t = 0; t < n_tables; ++t) {
    std::array<const std::uint8_t*, 4> calls;
    for (Index j = 0; j < 4; ++j) {
      calls[j] = strip[std::min((4 * t) + j, std::ssize(strip) - 1)].calls + first;
      for (Index ahead = run_bytes; ahead < 2 * run_bytes; ahead += 64) {
        simd::prefetch<2>(calls[j], ahead);
      }
    }
    auto& out = picks[t];
#pragma omp simd
    for (Index i = 0; i < count; ++i) {
      // The transpose of four by four calls, in two rounds of swaps.
      const std::uint8_t even_ab = (calls[0][i] & 0x33) | ((calls[1][i] & 0x33) << 2);
      const std::uint8_t odd_ab = ((calls[0][i] & 0xcc) >> 2) | (calls[1][i] & 0xcc);
      const std::uint8_t even_cd = (calls[2][i] & 0x33) | ((calls[3][i] & 0x33) << 2);
      const std::uint8_t odd_cd = ((calls[2][i] & 0xcc) >> 2) | (calls[3][i] & 0xcc);
      out[0][i] = (even_ab & 0x0f) | (even_cd << 4);
      out[1][i] = (odd_ab & 0x0f) | (odd_cd << 4);
      out[2][i] = (even_ab >> 4) | (even_cd & 0xf0);
      out[3][i] = (odd_ab >> 4) | (odd_cd & 0xf0);
    }
  }
}

/// Calls `visit(sample, entry of each table)` for the samples of some bytes.
template <class Visit>
void for_each_sample(std::span<const StandardisedCalls> strip, Index first_byte, Index n_bytes,
                     std::array<FoldTable, n_tables>& tables, const Visit& visit) {
  Picks picks;
  for (Index first = first_byte; first < first_byte + n_bytes; first += run_bytes) {
    const Index count = std::min(run_bytes, first_byte + n_bytes - first);
    find_picks(strip, first, count, picks);
    for (Index i = 0; i < count; ++i) {
#pragma GCC unroll 4
      for (Index place = 0; place < 4; ++place) {
        visit((4 * (first + i)) + place, tables[0][picks[0][place][i]],
              tables[1][picks[1][place][i]], tables[2][picks[2][place][i]],
              tables[3][picks[3][place][i]]);
      }
    }
  }
}

/// Multiplies out the last variant of a table with `size` entries, and sums that variant away.
FoldValues take_last_variant(FoldTable& table, Index size, const std::array<float, 4>& values) {
  const Index part = size / 4;
  FoldValues sum = FoldValues::Zero();
  for (Index e = 0; e < part; ++e) {
    FoldValues all = FoldValues::Zero();
    for (Index code = 0; code < 4; ++code) {
      sum += values[code] * table[(code * part) + e];
      all += table[(code * part) + e];
    }
    table[e] = all;
  }
  return sum;
}

/// Extends a table of `size` entries by a variant.
void add_variant(FoldTable& table, Index size, const std::array<float, 4>& values,
                 const FoldValues& coef) {
  for (Index code = 3; code >= 0; --code) {
    const FoldValues term = values[code] * coef;
    for (Index e = 0; e < size; ++e) {
      table[(code * size) + e] = table[e] + term;
    }
  }
}

}  // namespace

Folds sum_over_samples(std::span<const StandardisedCalls> variants, const Folds& v,
                       Runtime& runtime) {
  Folds out(n_folds, std::ssize(variants));
  runtime.parallel_ranges(out.cols(), strip_variants, [&](Index first, Index count) {
    const auto strip = variants.subspan(first, count);
    std::array<FoldTable, n_tables> tables;
    for (FoldTable& table : tables) {
      table.fill(FoldValues::Zero());
    }
    for_each_sample(strip, 0, v.cols() / 4, tables, [data = v.data()](Index i, auto&... entries) {
      const FoldValues value = FoldValues::Map(data + (n_folds * i));
      ((entries += value), ...);
    });
    for (Index j = strip_variants - 1; j >= 0; --j) {
      const auto& values = strip[std::min(j, count - 1)].values;
      const FoldValues sum = take_last_variant(tables[j / 4], Index{4} << (2 * (j % 4)), values);
      if (j < count) {
        out.col(first + j) = sum;
      }
    }
  });
  return out;
}

void sum_over_variants(std::span<const StandardisedCalls> variants,
                       const Eigen::Ref<const Folds>& b, Folds& out, Runtime& runtime) {
  // These samples' sums stay in the second-level cache, and repay the making of the tables.
  constexpr Index bytes_at_once = 3072;
  out.setZero();
  runtime.parallel_ranges(out.cols() / 4, bytes_at_once, [&](Index first_byte, Index n_bytes) {
    std::array<FoldTable, n_tables> tables;
    for (Index first = 0; first < b.cols(); first += strip_variants) {
      runtime.poll();
      const Index count = std::min(strip_variants, b.cols() - first);
      const auto strip = variants.subspan(first, count);
      for (FoldTable& table : tables) {
        table[0].setZero();
      }
      for (Index j = 0; j < strip_variants; ++j) {
        add_variant(tables[j / 4], Index{1} << (2 * (j % 4)), strip[std::min(j, count - 1)].values,
                    j < count ? FoldValues(b.col(first + j)) : FoldValues(FoldValues::Zero()));
      }
      for_each_sample(strip, first_byte, n_bytes, tables,
                      [data = out.data()](Index i, const auto&... entries) {
                        FoldValues::Map(data + (n_folds * i)) += (entries + ...);
                      });
    }
  });
}

}  // namespace slabwise::kinship
