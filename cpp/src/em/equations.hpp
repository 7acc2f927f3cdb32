// The normal equations behind the E step: V = (X'X + D^-1)^-1 and m = V X'y, where the diagonal D
// holds each column's prior variance.
#pragma once

#include <memory>

#include "core/types.hpp"
#include "em/working_data.hpp"

namespace slabwise::em {

/// All that an iteration needs of V and m.
struct Solution {
  /// D.
  Vector prior;
  /// The diagonal of V.
  Vector variance;
  Vector mean;
  /// Of I + X D X'.
  double log_determinant = 0;
};

class Equations {
 public:
  /// The p x p form if that is the smaller or the only one, else the n x n form.
  static std::unique_ptr<Equations> create(const WorkingData& data, const TrainingRows& training);

  virtual ~Equations() = default;

  /// Solves afresh, for `prior` or else for the model that has every column in the `spike`.
  [[nodiscard]] virtual Solution factorise(const Vector& prior, double spike) = 0;
  /// Columns of the V that was last factorised.
  [[nodiscard]] virtual Matrix columns(const Columns& positions) const = 0;
  /// Past this many updates, a fresh solution for a model of `size` columns is cheaper.
  [[nodiscard]] virtual Index most_updates(Index size) const = 0;
  /// The largest model that fits in this form's memory.
  [[nodiscard]] virtual Index max_size() const = 0;

  double n = 0;
  double yty = 0;
  Vector xty;
};

/// The p x p form.
class GramEquations final : public Equations {
 public:
  /// `products` is [X y]'[X y].
  GramEquations(const Matrix& products, double rows, Runtime& runtime);

  [[nodiscard]] Solution factorise(const Vector& prior, double spike) override;
  [[nodiscard]] Matrix columns(const Columns& positions) const override;
  [[nodiscard]] Index most_updates(Index /*size*/) const override { return 4 + (xty.size() / 2); }
  [[nodiscard]] Index max_size() const override { return xty.size(); }

 private:
  Runtime& runtime_;
  Matrix xtx_;
  Matrix inverse_;
};

}  // namespace slabwise::em
