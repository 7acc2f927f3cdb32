// Where each study has each variant, and how much of the evidence on it each study holds.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "slabwise/joint.hpp"

namespace slabwise::joint {

/// The variant of a study's locus that carries an effect.
struct Carrier {
  /// -1 if there is none.
  Index variant = -1;
  /// Turns it to the result's allele.
  double sign = 0;
  /// A stand-in's absolute correlation with the variant that the study lacks, in another study.
  double link = 1;
  bool is_own = false;

  [[nodiscard]] bool exists() const { return variant >= 0; }
};

class VariantMap {
 public:
  /// Checks the studies.
  VariantMap(std::span<const Study> studies, Runtime& runtime);

  [[nodiscard]] Index size() const { return shares_.rows(); }
  [[nodiscard]] Index n_studies() const { return shares_.cols(); }
  /// One for each variant of all the studies.
  [[nodiscard]] const std::vector<Carrier>& carriers(Index study) const { return carriers_[study]; }
  /// The number of each variant of the study's locus.
  [[nodiscard]] const Columns& numbers(Index study) const { return numbers_[study]; }
  /// Variants by studies: the shares of an effect's squared z-score, were it the same everywhere.
  [[nodiscard]] const Matrix& shares() const { return shares_; }
  /// As `Scores::x_sd`, with a better guess where there is no standard error. NaN if there is none.
  [[nodiscard]] double x_sd(Index variant, Index study) const { return x_sds_(variant, study); }
  [[nodiscard]] bool per_allele() const { return per_allele_; }

 private:
  void set_numbers(std::span<const Study> studies);
  /// Returns which variants are known not to vary in the study.
  std::vector<bool> place_own(const Study& study, Index s);
  void place_stand_ins(std::span<const Study> studies, Index s,
                       const std::vector<bool>& monomorphic, Runtime& runtime);
  /// The variants' relative standard deviations in a study, with NaN where they are not known.
  /// Also returns their unit.
  [[nodiscard]] std::pair<Vector, double> spreads(const Study& study, Index s) const;
  void set_shares(std::span<const Study> studies);

  std::vector<Columns> numbers_;
  std::vector<std::vector<Carrier>> carriers_;
  Matrix shares_;
  Matrix x_sds_;
  bool per_allele_ = false;
};

}  // namespace slabwise::joint
