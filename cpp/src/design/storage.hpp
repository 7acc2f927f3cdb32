#pragma once

#include <memory>
#include <span>

#include "core/kernels.hpp"
#include "core/runtime.hpp"
#include "core/types.hpp"
#include "slabwise/data.hpp"

namespace slabwise {

struct HiddenGenotypes;

/// How the raw X is laid out. A new layout implements this and then serves every method.
class Storage {
 public:
  /// `used` lists the rows with a positive weight. Every vector that is multiplied is 0 elsewhere.
  static std::unique_ptr<Storage> create(const MatrixView<double>& x, const Columns& used,
                                         Runtime& runtime);
  static std::unique_ptr<Storage> create(const MatrixView<float>& x, const Columns& used,
                                         Runtime& runtime);
  static std::unique_ptr<Storage> create(const SparseView& x, const Columns& used,
                                         Runtime& runtime);
  static std::unique_ptr<Storage> create(const GenotypeView& x, const Columns& used,
                                         Runtime& runtime);
  static std::unique_ptr<Storage> create(const DosageView& x, const Columns& used,
                                         Runtime& runtime);
  static std::unique_ptr<Storage> create(HiddenGenotypes x, Index rows, const Columns& used,
                                         Runtime& runtime);

  virtual ~Storage() = default;

  [[nodiscard]] virtual Index rows() const = 0;
  [[nodiscard]] virtual Index columns() const = 0;
  [[nodiscard]] virtual Index bytes() const = 0;

  /// The same layout for a few of the columns. It must not outlive this one.
  [[nodiscard]] virtual std::unique_ptr<Storage> select(const Columns& columns,
                                                        Runtime& runtime) const = 0;

  virtual void read_row(Index row, double* out) const = 0;
  virtual void read_column(Index column, double* out) const = 0;
  /// Widens `low` and `high` until they hold every value of the columns [first, first + count).
  virtual void widen(Index first, Index count, double* low, double* high) const = 0;

  /// Products with every column, each less its `origin`. Taking the origin off before multiplying
  /// keeps the digits of a column whose mean dwarfs its spread. An output's bits must not depend on
  /// the threads or on the other products.
  virtual void multiply(const double* origin, std::span<const kernels::Product> products,
                        Runtime& runtime) const = 0;

  /// How many columns `multiply_own` should take at once; 0 if the layout has no such short cut.
  [[nodiscard]] virtual Index own_batch() const { return 0; }
  /// Unweighted products over the rows in use of all centred columns with each of `columns`.
  /// Those with the columns before `start` may be left out.
  virtual void multiply_own(std::span<const Index> /*columns*/, std::span<double* const> /*out*/,
                            Runtime& /*runtime*/, Index /*start*/ = 0) const {}

  /// Where there is such a short cut: over the rows in use, the unweighted sum of each column less
  /// its `origin`, and the sum of the squares of that.
  virtual void own_sums(const double* /*origin*/, double* /*sums*/, double* /*squares*/,
                        Runtime& /*runtime*/) const {}

  static constexpr double largest_small = 127;
  /// `multiply` without squares, for vectors of whole numbers no larger than `largest_small`.
  virtual void multiply_small(const double* origin, std::span<const kernels::Product> products,
                              Runtime& runtime) const {
    multiply(origin, products, runtime);
  }

  /// Runs `task(first, count)` over the columns. `work` counts the operations that each takes.
  void for_column_ranges(Index work, Runtime& runtime,
                         const std::function<void(Index, Index)>& task) const;
};

}  // namespace slabwise
