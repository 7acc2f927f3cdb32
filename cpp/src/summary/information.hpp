// What a sampler needs of z ~ N(R lambda, S): G = R S^-1 R and b = R S^-1 z.
//
// S is c R + N, where N is block diagonal over the LD's groups. Then G is R / c plus a correction,
// which is found in place from one triangle of S, in single precision: 2 p^2 bytes and p^3 flops.
#pragma once

#include <optional>
#include <vector>

#include "core/runtime.hpp"
#include "summary/ld.hpp"
#include "summary/noise.hpp"

namespace slabwise::summary {

class Information {
 public:
  /// `floor` is added to N, in proportion to the diagonal of S. Nothing if S is then not positive
  /// definite.
  static std::optional<Information> compute(const LD& ld, const NoiseModel& model, double floor,
                                            Runtime& runtime);

  [[nodiscard]] Vector column(Index variant) const;
  [[nodiscard]] Vector diagonal() const;
  [[nodiscard]] const Vector& scores() const { return scores_; }
  /// z' S^-1 z.
  [[nodiscard]] double sum_of_squares() const { return sum_of_squares_; }

 private:
  /// Some columns of the lower triangle, from their first row down.
  struct Panel {
    Index first = 0;
    Eigen::MatrixXf values;
    /// Its block of N. Empty for variants whose z-scores are not in use.
    Matrix noise;
  };

  Information(const LD& ld, const NoiseModel& model, double floor);

  void fill(const Vector& residuals, Runtime& runtime);
  [[nodiscard]] bool sweep(Index pivot, Runtime& runtime);
  void turn_into_correction(Runtime& runtime);
  /// A column of the symmetric matrix, in the order of `order_`.
  [[nodiscard]] Vector stored_column(Index place) const;
  void set_scores(const Vector& residuals, const ClearEffects& effects);

  const LD* ld_;
  double inflation_;
  /// The variants in use by groups, and then the others. A last row, after these, is that of z.
  Columns order_;
  Columns places_;
  std::vector<Panel> panels_;
  Vector scores_;
  double sum_of_squares_ = 0;
};

}  // namespace slabwise::summary
