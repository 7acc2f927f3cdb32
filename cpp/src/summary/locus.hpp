#pragma once

#include <memory>
#include <optional>

#include "design/design.hpp"
#include "summary/information.hpp"
#include "summary/ld.hpp"
#include "summary/scores.hpp"

namespace slabwise::summary {

class Locus {
 public:
  /// `floor` is the least variance of a z-score given the others.
  Locus(std::shared_ptr<const LD> ld, Scores scores, double floor, Runtime& runtime);

  /// The same with more noise, for LD that proves not to be positive definite.
  [[nodiscard]] Locus with_more_noise(Runtime& runtime) const;

  [[nodiscard]] const LD& ld() const { return *ld_; }
  [[nodiscard]] const Scores& scores() const { return scores_; }
  [[nodiscard]] const Report& report() const { return report_; }
  [[nodiscard]] const ClearEffects& effects() const { return effects_; }
  /// On the common scale. A z-score that is not in use is replaced by what it should be.
  [[nodiscard]] const Vector& z() const { return z_; }
  /// Of each z-score's error, on that scale.
  [[nodiscard]] const Vector& variances() const { return variances_; }
  /// How many variants a filter on the p-value seems to have removed.
  [[nodiscard]] double n_filtered() const { return n_filtered_; }
  /// Whether z and the LD are used as they are.
  [[nodiscard]] bool is_plain() const { return !information_; }

  /// Its cross-products are n G and root(n) b. They must not outlive the locus.
  [[nodiscard]] std::unique_ptr<Design> design() const;
  /// The same with the LD and z themselves.
  [[nodiscard]] std::unique_ptr<Design> plain_design() const;
  /// z' S^-1 z, unless the locus `is_plain`.
  [[nodiscard]] double sum_of_squares() const {
    return information_ ? information_->sum_of_squares() : 0;
  }

 private:
  class LocusDesign;

  void whiten(const NoiseModel& model, Runtime& runtime);

  std::shared_ptr<const LD> ld_;
  Scores scores_;
  double floor_;
  ClearEffects effects_;
  Vector z_;
  Vector variances_;
  double n_filtered_ = 0;
  std::optional<Information> information_;
  Report report_;
};

}  // namespace slabwise::summary
