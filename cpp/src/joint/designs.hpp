// The studies' data as designs over the variants of all of them.
#pragma once

#include <memory>
#include <span>

#include "core/active_cholesky.hpp"
#include "design/products_design.hpp"
#include "gaussian/regression.hpp"
#include "joint/variant_map.hpp"
#include "models/gram_cache.hpp"
#include "summary/locus.hpp"

namespace slabwise::joint {

/// The LD of this study proved not to be positive definite.
struct InconsistentStudy : InconsistentProducts {
  InconsistentStudy(Index which, const char* message)
      : InconsistentProducts(message), study(which) {}

  Index study;
};

/// One study's likelihood and background. A variant without a carrier in it is a constant column.
class StudyData {
 public:
  StudyData(const summary::Locus& locus, const VariantMap& map, Index study, posterior::Slab slab,
            posterior::Polygenic background, Runtime& runtime);
  StudyData(const StudyData&) = delete;
  StudyData& operator=(const StudyData&) = delete;

  [[nodiscard]] const summary::Locus& locus() const { return locus_; }
  /// Over the locus's own variants.
  [[nodiscard]] const Design& own_design() const { return *own_design_; }
  [[nodiscard]] const Design& design() const { return *design_; }
  [[nodiscard]] const gaussian::BackgroundLevels& background() const {
    return regression_->background();
  }
  /// The study's clear effects.
  [[nodiscard]] const Columns& start() const { return start_; }
  /// What they leave of the standardised trait.
  [[nodiscard]] double noise_sd() const { return noise_sd_; }
  /// Each turns an effect on the z scale of all the studies into a standardised coefficient over
  /// `noise_sd`.
  [[nodiscard]] const Vector& scales() const { return scales_; }
  /// A Gram column for effects on that scale, without the background.
  [[nodiscard]] Vector scaled_products(Index column) const {
    return scales_[column] * scales_.cwiseProduct(*regression_->gram().get(column, {}));
  }

  /// The log posterior of the background's levels, up to a constant, given such coefficients.
  [[nodiscard]] gaussian::ByLevel log_levels(const Columns& columns, const Vector& coef) const;

 private:
  const summary::Locus& locus_;
  std::unique_ptr<const Design> own_design_;
  std::unique_ptr<const Design> design_;
  GramCache gram_;
  Columns start_;
  std::unique_ptr<gaussian::Regression> regression_;
  double noise_sd_ = 1;
  Vector scales_;
};

using Studies = std::vector<std::unique_ptr<const StudyData>>;

/// All the studies as the summary of a fit sees them: the z-scores and the units of their
/// meta-analysis, and for each pair of variants its strongest correlation in any study. It has no
/// likelihood, as no samples have such correlations.
class PooledDesign final : public ProductsDesign {
 public:
  PooledDesign(const VariantMap& map, const Studies& studies);

 private:
  [[nodiscard]] Vector gram_column(Index column) const override;

  const VariantMap& map_;
  const Studies& studies_;
};

}  // namespace slabwise::joint
