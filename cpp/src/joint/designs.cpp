#include "joint/designs.hpp"

#include <algorithm>
#include <cmath>

#include "gaussian/start.hpp"
#include "models/duplicates.hpp"

namespace slabwise::joint {
namespace {

// Variants are interchangeable only if they are so in every study. Others stay this far from it.
constexpr double nearly_duplicate = 1 - 1e-6;

class PlacedDesign final : public ProductsDesign {
 public:
  PlacedDesign(const Design& own, const VariantMap& map, Index study, Runtime& runtime)
      : own_(own), carriers_(map.carriers(study)), runtime_(runtime) {
    set_centred(own.n_rows(), map.size());
    xty_ = placed(own.xty());
    yty_ = own.yty();
    squared_norms_ = placed(own.squared_norms()).cwiseAbs();
    scaling_.y_scale = own.y_scale();
    for (Index j = 0; j < n_columns(); ++j) {
      if (carriers_[j].exists()) {
        const double sd = map.x_sd(j, study);
        scaling_.x_scale[j] = std::isnan(sd) ? own.y_scale() / own.unit(carriers_[j].variant)
                                             : sd * std::sqrt((n() - 1) / n());
      }
    }
  }

 private:
  [[nodiscard]] Vector placed(const Vector& values) const {
    return Vector::NullaryExpr(std::ssize(carriers_), [&](Index j) {
      return carriers_[j].exists() ? carriers_[j].sign * values[carriers_[j].variant] : 0;
    });
  }

  [[nodiscard]] Vector gram_column(Index column) const override {
    const Carrier& carrier = carriers_[column];
    if (!carrier.exists()) {
      return Vector::Zero(n_columns());
    }
    return carrier.sign * placed(own_.gram_columns({&carrier.variant, 1}, runtime_).front());
  }

  const Design& own_;
  const std::vector<Carrier>& carriers_;
  Runtime& runtime_;
};

}  // namespace

StudyData::StudyData(const summary::Locus& locus, const VariantMap& map, Index study,
                     posterior::Slab slab, posterior::Polygenic background, Runtime& runtime)
    : locus_(locus),
      own_design_(locus.design()),
      design_(std::make_unique<PlacedDesign>(*own_design_, map, study, runtime)),
      gram_(*design_, runtime),
      scales_((map.shares().col(study) / design_->n()).cwiseSqrt()) {
  // A stand-in is a second copy of a column, which must not count twice in the background.
  Columns own;
  for (Index j = 0; j < map.size(); ++j) {
    if (map.carriers(study)[j].is_own && design_->varies(j)) {
      own.push_back(j);
    }
  }
  for (const Index variant : locus.effects().variants) {
    if (const Index j = map.numbers(study)[variant]; std::ranges::binary_search(own, j)) {
      start_.push_back(j);
    }
  }
  noise_sd_ = std::sqrt(gaussian::noise_variance(gram_, start_));
  regression_ = std::make_unique<gaussian::Regression>(
      gram_, gaussian::slabs_for(slab, gram_, start_, sampler::z_scores(*design_)));
  regression_->begin_at(start_, own, background);
}

gaussian::ByLevel StudyData::log_levels(const Columns& columns, const Vector& coef) const {
  const Matrix coordinates = background().coordinates(columns);
  Vector left = coordinates.rightCols<1>() / noise_sd_;
  for (Index i = 0; i < coef.size(); ++i) {
    left -= coef[i] * coordinates.col(i);
  }
  return background().log_weights() + (background().taken(left.data(), left.data()) / 2);
}

PooledDesign::PooledDesign(const VariantMap& map, const Studies& studies)
    : map_(map), studies_(studies) {
  Index n_rows = 0;
  double y_variance = 0;
  bool has_units = true;
  for (const auto& study : studies) {
    n_rows += study->design().n_rows();
    y_variance += study->design().n() * std::pow(study->design().y_scale(), 2);
    has_units = has_units && study->locus().scores().has_standard_errors();
  }
  set_centred(n_rows, map.size());
  scaling_.y_scale = has_units ? std::sqrt(y_variance / n()) : 1;
  xty_.setZero(map.size());
  Vector units = xty_;
  for (Index s = 0; s < map.n_studies(); ++s) {
    const StudyData& study = *studies[s];
    xty_ += std::sqrt(n()) * study.scales().cwiseProduct(study.design().xty());
    for (Index j = 0; j < map.size(); ++j) {
      units[j] += map.shares()(j, s) * std::sqrt(n()) * study.scales()[j] * study.noise_sd() *
                  (has_units ? study.design().unit(j) : 1);
    }
  }
  scaling_.x_scale = (units.array() > 0).select(scaling_.y_scale / units.array(), 0);
}

Vector PooledDesign::gram_column(Index column) const {
  Vector strongest = Vector::Zero(n_columns());
  Vector sums = strongest;
  Vector counts = strongest;
  for (Index s = 0; s < map_.n_studies(); ++s) {
    const std::vector<Carrier>& carriers = map_.carriers(s);
    const Carrier& own = carriers[column];
    const Vector ld = own.exists() ? studies_[s]->locus().ld().column(own.variant) : Vector();
    for (Index j = 0; j < n_columns(); ++j) {
      const Carrier& other = carriers[j];
      counts[j] += own.exists() || other.exists() ? 1 : 0;
      if (own.exists() && other.exists()) {
        const double r = own.sign * own.link * other.sign * other.link * ld[other.variant];
        strongest[j] = std::abs(r) > std::abs(strongest[j]) ? r : strongest[j];
        sums[j] += r;
      }
    }
  }
  for (Index j = 0; j < n_columns(); ++j) {
    if (!is_duplicate(sums[j] / std::max(counts[j], 1.0))) {
      strongest[j] = std::clamp(strongest[j], -nearly_duplicate, nearly_duplicate);
    }
  }
  return n() * strongest;
}

}  // namespace slabwise::joint
