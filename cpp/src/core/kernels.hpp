// Products of a long matrix with a few vectors: the loops that nearly all time is spent in.
//
// Every output is summed in one fixed order, whatever vectors share the call and however the
// outputs are split between calls. That is what makes results independent of threads and caching.
#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace slabwise::kernels {

/// The vectors that one register tile serves. Up to this many cost little more than one.
constexpr std::int64_t tile_vectors = 6;

/// `out[j] = sum over i of a(i, j) * vector[i]`, or of `a(i, j)^2 * vector[i]` if `squared`.
struct Product {
  const double* vector = nullptr;
  double* out = nullptr;
  bool squared = false;
};

/// Outputs `first` to `first + count - 1`, for a(i, j) = `data[i * stride + j] - origin[j]`.
template <class Scalar>
void multiply_row_major(const Scalar* data, std::int64_t stride, std::int64_t rows,
                        const double* origin, std::int64_t first, std::int64_t count,
                        std::span<const Product> products);

/// The same for a(i, j) = `data[j * stride + i] - origin[j]`.
template <class Scalar>
void multiply_column_major(const Scalar* data, std::int64_t stride, std::int64_t rows,
                           const double* origin, std::int64_t first, std::int64_t count,
                           std::span<const Product> products);

/// The same for two-bit calls, as in `GenotypeView`, that start at `columns[j]`. A call's code
/// picks one of `values[j]`.
void multiply_packed(const std::uint8_t* const* columns, const std::array<double, 4>* values,
                     std::int64_t rows, const double* origin, std::int64_t first,
                     std::int64_t count, std::span<const Product> products);

/// The same for the codes of a `DosageView` that start at `columns[j]`. A missing one is `fill[j]`.
void multiply_coded(const std::uint16_t* const* columns, const double* fill, std::int64_t rows,
                    const double* origin, std::int64_t first, std::int64_t count,
                    std::span<const Product> products);

/// The same for a(i, j) = `rows[i][j]`.
void multiply_scattered(std::span<const double* const> rows, std::int64_t first, std::int64_t count,
                        std::span<const Product> products);

}  // namespace slabwise::kernels
