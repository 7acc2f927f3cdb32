#include "summary/locus.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "design/products_design.hpp"
#include "models/ridge_model.hpp"
#include "summary/findings.hpp"

namespace slabwise::summary {
namespace {

// Single precision needs this much on the diagonal of a singular matrix.
constexpr double least_whitened_floor = 1e-4;

/// The LD is tested a group at a time, which misses faults between groups. Those make some models
/// fit better than any could, so a greedy search finds them sooner than a sampler, whose luck must
/// not choose the likelihood.
bool withstands_search(const Design& design, Runtime& runtime) {
  constexpr Index steps = 24;
  constexpr double ridge_share = 1e-4;
  GramCache gram(design, runtime);
  RidgeModel model(gram, design.xty());
  try {
    model.reset(Columns(), ridge_share * design.n());
    while (model.size() < std::min(steps, design.n_columns())) {
      Eigen::ArrayXd gains = model.score().array().square() / model.unexplained().array();
      gains(model.members()) = -1;
      const Index best = std::ranges::max_element(gains) - gains.begin();
      model.add(best, gram.get(best, {}));
    }
  } catch (const InconsistentProducts&) {
    return false;
  }
  return true;
}

}  // namespace

class Locus::LocusDesign final : public ProductsDesign {
 public:
  LocusDesign(const Locus& locus, const Information* information)
      : ld_(locus.ld()), information_(information) {
    const Scores& scores = locus.scores();
    set_centred(static_cast<Index>(scores.n()), ld_.size());
    const double shrinkage = std::sqrt((n() - 1) / n());
    scaling_.x_scale = shrinkage * scores.x_sd(locus.report().score_statistics);
    scaling_.y_scale = shrinkage * scores.y_sd();
    if (information == nullptr) {
      xty_ = std::sqrt(n()) * locus.z();
      squared_norms_.setConstant(ld_.size(), n() * (1 + std::min(ld_.rounding(), slight_rounding)));
      gram_store_->spectrum = ld_.spectrum();
      return;
    }
    xty_ = std::sqrt(n()) * information->scores();
    // The correction is rounded in proportion to the noise that it stands for.
    const double inflation = locus.report().inflation;
    const Eigen::ArrayXd rounding = slight_rounding * locus.variances() / (inflation * inflation);
    squared_norms_ = n() * (information->diagonal().array() + rounding);
    // Weighted z-scores have the variance 1. This keeps it near that, however much they explain.
    yty_ = std::max(n(), 4 * information->sum_of_squares());
  }

  [[nodiscard]] Matrix block(std::span<const Index> columns, Runtime& runtime) const override {
    return information_ != nullptr ? ProductsDesign::block(columns, runtime)
                                   : n() * ld_.block(columns, columns);
  }

 private:
  [[nodiscard]] Vector gram_column(Index column) const override {
    Vector values = information_ != nullptr ? information_->column(column) : ld_.column(column);
    values *= n();
    return values;
  }

  const LD& ld_;
  const Information* information_;
};

Locus::Locus(std::shared_ptr<const LD> ld, Scores scores, double floor, Runtime& runtime)
    : ld_(std::move(ld)), scores_(std::move(scores)), floor_(floor) {
  const NoiseModel model(*ld_, scores_, floor, runtime);
  const Vector expected = model.expected();
  effects_ = model.effects();
  z_ = Vector::NullaryExpr(ld_->size(),
                           [&](Index j) { return model.uses(j) ? model.z()[j] : expected[j]; });
  variances_ = model.variances().array() + model.sizes().inflation;

  const bool plain = floor <= slight_rounding && variances_.maxCoeff() == 1 &&
                     effects_.strength <= scores_.n() * (1 + 1e-8) && model.uses_all() &&
                     withstands_search(*plain_design(), runtime);
  if (!plain) {
    whiten(model, runtime);
  }
  n_filtered_ = count_filtered(*ld_, scores_, model, runtime);
  report_ = write_report({.ld = *ld_,
                          .scores = scores_,
                          .model = model,
                          .expected = expected,
                          .floor = floor_,
                          .n_filtered = n_filtered_});
}

void Locus::whiten(const NoiseModel& model, Runtime& runtime) {
  constexpr double margin = 1.6;
  const auto succeeds = [&] {
    information_.reset();
    information_ = Information::compute(*ld_, model, floor_, runtime);
    return information_.has_value();
  };
  // Rounding's negative eigenvalues grow with the root of the matrix's size.
  const double by_groups = std::sqrt(static_cast<double>(ld_->groups().size())) * ld_->rounding();
  const bool rounded = ld_->rounding() > slight_rounding;
  floor_ = std::max({floor_, least_whitened_floor, rounded ? by_groups / margin : 0});
  bool raised = false;
  while (!succeeds()) {
    floor_ *= floor_ < 0.01 ? 4 : margin;
    raised = true;
  }
  // A floor that only just suffices leaves S close to singular, and magnifies the LD's faults.
  if (raised || rounded) {
    do {
      floor_ *= margin;
    } while (!succeeds());
  }
}

Locus Locus::with_more_noise(Runtime& runtime) const {
  return {ld_, scores_, std::max(least_whitened_floor, 4 * floor_), runtime};
}

std::unique_ptr<Design> Locus::design() const {
  return std::make_unique<LocusDesign>(*this, information_ ? &*information_ : nullptr);
}

std::unique_ptr<Design> Locus::plain_design() const {
  return std::make_unique<LocusDesign>(*this, nullptr);
}

std::shared_ptr<const Locus> check(std::shared_ptr<const LD> ld, const Study& study,
                                   const Control& control) {
  require(ld != nullptr, "ld is null");
  Runtime runtime(control);
  Scores scores(study, ld->size());
  // Twice what makes the groups positive definite, so that none is close to singular.
  const double floor = ld->rounding() > slight_rounding ? 2 * ld->rounding() : slight_rounding;
  return std::make_shared<const Locus>(std::move(ld), std::move(scores), floor, runtime);
}

const Report& report(const Locus& locus) { return locus.report(); }

}  // namespace slabwise::summary
