#pragma once

#include <string>
#include <vector>

#include "core/types.hpp"
#include "summary/ld.hpp"

namespace slabwise::summary {

/// One of the values, which must not be empty.
[[nodiscard]] double quantile(std::vector<double> values, double share);

/// A study's statistics, checked, and put on one scale: the correlation with the trait, times the
/// root of one sample size `n()`.
class Scores {
 public:
  Scores(const Study& study, Index p);

  [[nodiscard]] Index size() const { return given_.size(); }
  [[nodiscard]] double n() const { return n_; }
  [[nodiscard]] const Vector& given() const { return given_; }
  [[nodiscard]] bool has_z(Index variant) const { return !std::isnan(given_[variant]); }
  [[nodiscard]] std::string label(Index variant) const;
  [[nodiscard]] double n_reference() const { return n_reference_; }

  /// On the common scale, with 0 where there is no z.
  [[nodiscard]] Vector scaled(bool as_score) const;
  [[nodiscard]] double unscaled(Index variant, double value, bool as_score) const;
  /// Each variant's standard deviation, in the units that `y_sd` is in.
  [[nodiscard]] Vector x_sd(bool as_score) const;
  [[nodiscard]] bool has_standard_errors() const { return standard_errors_.size() > 0; }
  [[nodiscard]] double y_sd() const { return y_sd_; }

  /// The variance that each scaled z-score has beyond 1, as its samples are not the others'.
  [[nodiscard]] const Vector& sample_noise() const { return sample_noise_; }
  /// The covariance of that noise in a group.
  [[nodiscard]] Matrix sample_noise(const Group& group) const;

 private:
  void set_sizes(const Study& study);
  void set_absences(const Study& study);
  /// z over this is the correlation with the trait.
  [[nodiscard]] double divisor(Index variant, bool as_score) const;

  Vector given_;
  Vector sizes_;
  double n_ = 0;
  Vector standard_errors_;
  double y_sd_;
  double n_reference_;
  std::vector<std::string> labels_;
  Vector sample_noise_;
  /// Cohorts by variants. The product of two columns is the correlation of their variants' noises,
  /// were they duplicates. Empty if the cohorts are not known.
  Matrix absences_;
};

}  // namespace slabwise::summary
