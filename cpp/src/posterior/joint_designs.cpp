#include "posterior/joint_designs.hpp"

#include <algorithm>
#include <cmath>

#include "models/duplicates.hpp"

namespace slabwise::joint {
namespace {

// Variants are interchangeable only if they are so in every study. Others stay this far from it.
constexpr double nearly_duplicate = 1 - 1e-6;

class PlacedDesign final : public ProductsDesign {
 public:
  PlacedDesign(const Design& own, const Layout& layout, Index study, Runtime& runtime)
      : own_(own), places_(layout.places(study)), runtime_(runtime) {
    set_centred(own.n_rows(), layout.size());
    xty_ = placed(own.xty());
    yty_ = own.yty();
    squared_norms_ = placed(own.squared_norms()).cwiseAbs();
    scaling_.y_scale = own.y_scale();
    for (Index j = 0; j < n_columns(); ++j) {
      if (places_[j].exists()) {
        const double sd = layout.x_sd(j, study);
        scaling_.x_scale[j] = std::isnan(sd) ? own.y_scale() / own.unit(places_[j].variant)
                                             : sd * std::sqrt((n() - 1) / n());
      }
    }
  }

 private:
  [[nodiscard]] Vector placed(const Vector& values) const {
    return Vector::NullaryExpr(std::ssize(places_), [&](Index j) {
      return places_[j].exists() ? places_[j].sign * values[places_[j].variant] : 0;
    });
  }

  [[nodiscard]] Vector gram_column(Index column) const override {
    const Place& place = places_[column];
    if (!place.exists()) {
      return Vector::Zero(n_columns());
    }
    return place.sign * placed(own_.gram_columns({&place.variant, 1}, runtime_).front());
  }

  const Design& own_;
  const std::vector<Place>& places_;
  Runtime& runtime_;
};

/// A stand-in is a second copy of a column, which must not count twice in the background.
posterior::Options study_options(const std::vector<Place>& places,
                                 posterior::Polygenic background) {
  posterior::Options options;
  options.slab = posterior::Slab::each;
  options.background = background;
  for (const Place& place : places) {
    options.prior_weights.push_back(place.is_own ? 1 : 0);
  }
  return options;
}

Columns clear_effects(const summary::Locus& locus, const Columns& numbers) {
  Columns columns = locus.effects().variants;
  for (Index& column : columns) {
    column = numbers[column];
  }
  return columns;
}

}  // namespace

Likelihood::Likelihood(const summary::Locus& locus, const Layout& layout, Index study,
                       posterior::Polygenic background, Runtime& runtime)
    : locus_(locus),
      own_design_(locus.design()),
      design_(std::make_unique<PlacedDesign>(*own_design_, layout, study, runtime)),
      gram_(*design_, runtime),
      options_(study_options(layout.places(study), background)),
      target_({.gram = gram_,
               .correlations = gram_,
               .start = clear_effects(locus, layout.numbers(study))},
              options_),
      noise_sd_(std::sqrt(target_.start_noise_variance())),
      scales_((layout.shares().col(study) / design_->n()).cwiseSqrt()) {}

posterior::ByLevel Likelihood::log_levels(const Columns& columns, const Vector& coef) const {
  const Matrix coordinates = background().coordinates(columns);
  Vector left = coordinates.rightCols<1>() / noise_sd_;
  for (Index i = 0; i < coef.size(); ++i) {
    left -= coef[i] * coordinates.col(i);
  }
  return background().log_weights() + (background().taken(left.data(), left.data()) / 2);
}

PooledDesign::PooledDesign(const Layout& layout, const Likelihoods& studies)
    : layout_(layout), studies_(studies) {
  Index n_rows = 0;
  double y_variance = 0;
  bool has_units = true;
  for (const auto& study : studies) {
    n_rows += study->design().n_rows();
    y_variance += study->design().n() * std::pow(study->design().y_scale(), 2);
    has_units = has_units && study->locus().scores().has_standard_errors();
  }
  set_centred(n_rows, layout.size());
  scaling_.y_scale = has_units ? std::sqrt(y_variance / n()) : 1;
  xty_.setZero(layout.size());
  Vector units = xty_;
  for (Index s = 0; s < layout.n_studies(); ++s) {
    const Likelihood& study = *studies[s];
    xty_ += std::sqrt(n()) * study.scales().cwiseProduct(study.design().xty());
    for (Index j = 0; j < layout.size(); ++j) {
      units[j] += layout.shares()(j, s) * std::sqrt(n()) * study.scales()[j] * study.noise_sd() *
                  (has_units ? study.design().unit(j) : 1);
    }
  }
  scaling_.x_scale = (units.array() > 0).select(scaling_.y_scale / units.array(), 0);
}

Vector PooledDesign::gram_column(Index column) const {
  Vector strongest = Vector::Zero(n_columns());
  Vector sums = strongest;
  Vector counts = strongest;
  for (Index s = 0; s < layout_.n_studies(); ++s) {
    const std::vector<Place>& places = layout_.places(s);
    const Place& own = places[column];
    const Vector ld = own.exists() ? studies_[s]->locus().ld().column(own.variant) : Vector();
    for (Index j = 0; j < n_columns(); ++j) {
      const Place& other = places[j];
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
