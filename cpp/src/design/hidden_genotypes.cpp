#include "design/hidden_genotypes.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cmath>
#include <limits>
#include <span>
#include <utility>

#include "core/simd.hpp"

namespace slabwise {
namespace {

using std::uint64_t;

constexpr Index word_rows = 32;
constexpr Index tile_columns = 8;
constexpr Index least_packed_rows = 64;
constexpr Index least_packed_columns = 2 * tile_columns;
constexpr double unseen = std::numeric_limits<double>::quiet_NaN();
constexpr uint64_t low_bit_of_each = 0x5555555555555555;

/// The values that some columns have shown so far, in their order of appearance.
struct Dictionaries {
  Dictionaries() {
    for (auto& slot : values) {
      slot.fill(unseen);
    }
  }

  /// The value's slot, or -1 if it is a fifth one or has no safe square.
  int learn(Index column, double value) {
    for (int slot = 0; slot < 4; ++slot) {
      double& held = values[slot][column];
      if (std::isnan(held) || held == value) {
        held = value;
        return std::abs(value) < 1e50 ? slot : -1;
      }
    }
    return -1;
  }

  std::array<std::array<double, tile_columns>, 4> values;
};

/// Codes up to 16 rows of a tile's columns from `left` on, for one vector's width. A double holds
/// that many digits in base 4. False if a column has too many values.
template <bool ByRows, class Scalar>
bool encode(const Scalar* corner, Index step, Index rows, Index left, Dictionaries& known,
            uint64_t* codes) {
  using simd::Pack;
  const auto at = [&](Index i, Index c) {
    return corner + (ByRows ? (i * step) + c : i + (c * step));
  };
  std::array<Pack, 4> slots;
  for (int slot = 0; slot < 4; ++slot) {
    slots[slot] = Pack::load(&known.values[slot][left]);
  }
  Pack number = Pack::all(0);
  Pack product = Pack::all(1);
  for (Index i = rows - 1; i >= 0; --i) {
    const Pack x = ByRows ? Pack::load(at(i, left)) : Pack::gather(at(i, left), step);
    simd::prefetch(at(i, left), 256);
    // One more than the slot, or 0 for a new value.
    const Pack digit =
        (where_equal(x, slots[0], Pack::all(1)) + where_equal(x, slots[1], Pack::all(2))) +
        (where_equal(x, slots[2], Pack::all(3)) + where_equal(x, slots[3], Pack::all(4)));
    number = multiply_add(number, Pack::all(4), digit);
    product = product * digit;
  }
  std::array<double, Pack::width> numbers;
  std::array<double, Pack::width> products;
  number.store(numbers.data());
  product.store(products.data());
  for (Index c = 0; c < Pack::width; ++c) {
    uint64_t& code = codes[left + c];
    code = static_cast<Index>(numbers[c]) - (low_bit_of_each >> (64 - (2 * rows)));
    for (Index i = 0; i < rows && products[c] == 0; ++i) {
      const int slot = known.learn(left + c, *at(i, left + c));
      if (slot < 0) {
        return false;
      }
      code = (i == 0 ? 0 : code) | (static_cast<uint64_t>(slot) << (2 * i));
    }
  }
  return true;
}

/// Whether `middle` lies halfway, but for the rounding that the three values have been through.
bool is_halfway(double low, double middle, double high) {
  const auto is_single = [](double x) { return std::abs(x) < 1e30 && static_cast<float>(x) == x; };
  const double precision = is_single(low) && is_single(middle) && is_single(high)
                               ? std::numeric_limits<float>::epsilon()
                               : 2 * std::numeric_limits<double>::epsilon();
  const double rounding = precision * std::max(std::abs(low), std::abs(high));
  return std::abs(middle - ((low + high) / 2)) <= std::min(rounding, 2e-7 * (high - low));
}

/// Gives the ends and the middle the codes of 2, 0 and 1 copies, and any other value that of a
/// missing call. False if there are two others.
bool recode(const CallValues& seen, CallValues& values, std::span<uint64_t> words) {
  double low = seen[0];
  double high = seen[0];
  for (const double x : seen) {
    low = x < low ? x : low;
    high = x > high ? x : high;
  }
  values = {high, low, (low + high) / 2, low};
  std::array<uint64_t, 4> codes{};
  bool has_other = false;
  for (int slot = 0; slot < 4 && !std::isnan(seen[slot]); ++slot) {
    if (seen[slot] == high || seen[slot] == low) {
      codes[slot] = seen[slot] == high ? 0 : 3;
    } else if (is_halfway(low, seen[slot], high)) {
      codes[slot] = 2;
    } else if (std::exchange(has_other, true)) {
      return false;
    } else {
      codes[slot] = 1;
      values[1] = seen[slot];
    }
  }
  for (uint64_t& word : words) {
    const uint64_t first = word & low_bit_of_each;
    const uint64_t second = (word >> 1U) & low_bit_of_each;
    word = (codes[0] * (low_bit_of_each ^ (first | second))) + (codes[1] * (first & ~second)) +
           (codes[2] * (second & ~first)) + (codes[3] * (first & second));
  }
  return true;
}

template <class Scalar>
class Packer {
 public:
  explicit Packer(const MatrixView<Scalar>& x) : x_(x), stride_((x.rows - 1) / word_rows + 1) {}

  /// Codes one word of the columns from `left` on. The last tile overlaps the one before it.
  bool code(Index left, Index word, Dictionaries& known,
            std::array<uint64_t, tile_columns>& codes) const {
    constexpr Index half = word_rows / 2;
    const Index column = std::min(left, x_.columns - tile_columns);
    std::array<uint64_t, tile_columns> upper{};
    for (const Index top : {word * word_rows, (word * word_rows) + half}) {
      const Index rows = std::min(half, x_.rows - top);
      uint64_t* out = top % word_rows == 0 ? codes.data() : upper.data();
      for (Index c = 0; c < tile_columns && rows > 0; c += simd::Pack::width) {
        if (!(x_.column_stride == 1
                  ? encode<true>(&x_(top, column), x_.row_stride, rows, c, known, out)
                  : encode<false>(&x_(top, column), x_.column_stride, rows, c, known, out))) {
          return false;
        }
      }
    }
    for (Index c = 0; c < tile_columns; ++c) {
      codes[c] |= upper[c] << word_rows;
    }
    return true;
  }

  bool pack(Index first, Index count, HiddenGenotypes& packed) const {
    const Index tiles = ((count - 1) / tile_columns) + 1;
    std::vector<Dictionaries> known(tiles);
    const auto place = [&](Index j) {
      return j - std::min(j - (j % tile_columns), x_.columns - tile_columns);
    };
    const bool by_rows = x_.column_stride == 1;
    std::array<uint64_t, tile_columns> codes{};
    // In the order of memory.
    for (Index outer = 0; outer < (by_rows ? stride_ : tiles); ++outer) {
      for (Index inner = 0; inner < (by_rows ? tiles : stride_); ++inner) {
        const Index tile = by_rows ? inner : outer;
        const Index word = by_rows ? outer : inner;
        const Index left = first + (tile * tile_columns);
        if (!code(left, word, known[tile], codes)) {
          return false;
        }
        for (Index j = left; j < std::min(left + tile_columns, first + count); ++j) {
          packed.words[(j * stride_) + word] = codes[place(j)];
        }
      }
    }
    for (Index j = first; j < first + count; ++j) {
      const auto& slots = known[(j - first) / tile_columns].values;
      const Index c = place(j);
      if (!recode({slots[0][c], slots[1][c], slots[2][c], slots[3][c]}, packed.values[j],
                  std::span(packed.words).subspan(j * stride_, stride_))) {
        return false;
      }
    }
    return true;
  }

  [[nodiscard]] Index stride() const { return stride_; }

 private:
  MatrixView<Scalar> x_;
  Index stride_;
};

template <class Scalar>
std::optional<HiddenGenotypes> packed_if_possible(const MatrixView<Scalar>& x, Runtime& runtime) {
  if (x.rows < least_packed_rows || x.columns < least_packed_columns || x.rows >= Index{1} << 29 ||
      std::endian::native != std::endian::little) {
    return std::nullopt;
  }
  const Packer packer(x);
  for (const Index left : {Index{0}, x.columns}) {
    Dictionaries known;
    if (std::array<uint64_t, tile_columns> codes{}; !packer.code(left, 0, known, codes)) {
      return std::nullopt;
    }
  }
  HiddenGenotypes packed{.words = std::vector<uint64_t>(packer.stride() * x.columns),
                         .values = std::vector<CallValues>(x.columns)};
  std::atomic<bool> possible = true;
  const Index width = tile_columns * std::clamp<Index>(2'000'000 / x.rows, 1, 64);
  runtime.parallel_ranges(x.columns, width, [&](Index first, Index count) {
    if (possible && !packer.pack(first, count, packed)) {
      possible = false;
    }
  });
  return possible ? std::optional(std::move(packed)) : std::nullopt;
}

}  // namespace

std::optional<HiddenGenotypes> find_genotypes(const MatrixView<float>& x, Runtime& runtime) {
  return packed_if_possible(x, runtime);
}

std::optional<HiddenGenotypes> find_genotypes(const MatrixView<double>& x, Runtime& runtime) {
  return packed_if_possible(x, runtime);
}

}  // namespace slabwise
