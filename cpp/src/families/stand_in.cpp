#include "families/stand_in.hpp"

#include <algorithm>
#include <cmath>

#include "core/promising.hpp"
#include "models/ridge_model.hpp"

namespace slabwise::families {
namespace {

// Rows get weights of their own once equal ones would waste half of their information. Equal ones
// keep the Gram columns that other traits have computed, and the quick products of genotypes.
constexpr double least_equal_efficiency = 0.5;
// Of the mean weight. A row of a smaller one would have a working response without bound.
constexpr double least_row_weight = 0.05;
// Outsiders with a smaller z-score are proposed too seldom to hold up a chain.
constexpr double least_suspect_z = 4;
constexpr Index most_suspects = 200;
// In log Bayes factors. A smaller excess is left alone, which keeps columns in LD consistent.
constexpr double tolerated_excess = 4;

/// The score of the same sign as `score` that gives this Bayes factor.
double score_with(double log_bayes_factor, double score, double information,
                  const LogScaleSlabs& slabs) {
  double low = 0;
  double high = std::sqrt(information + slabs.ridges[0]);
  while (slabs.log_bayes_factor(high, information) < log_bayes_factor) {
    high *= 2;
  }
  for (int step = 0; step < 24; ++step) {
    const double middle = (low + high) / 2;
    (slabs.log_bayes_factor(middle, information) < log_bayes_factor ? low : high) = middle;
  }
  return std::copysign(low, score);
}

}  // namespace

WorkingDesign::WorkingDesign(const Observations& data, const Design& base,
                             const Marginals& marginals, Runtime& runtime) {
  const Index n = base.n_rows();
  const Eigen::ArrayXd given = marginals.likelihood().root_weights().array().square().max(1e-30);
  const WorkingRows& rows = marginals.working_rows();
  Eigen::ArrayXd weights = from_strips(rows.curvature, n) / given;
  information = marginals.information();
  reweighted =
      information * information < least_equal_efficiency * (given * weights.square()).mean();
  weights = weights.max(least_row_weight * information);
  if (reweighted) {
    information = (given * weights).mean();
  } else {
    weights.setConstant(information);
  }

  const Rows& space = base.rows("");
  const Vector response = space.to_all_rows(from_strips(rows.predictor, n) +
                                            (from_strips(rows.slope, n) / (given * weights)));
  Observations working = data;
  working.y = {response.data(), static_cast<std::size_t>(response.size())};
  const Vector all_weights = space.to_all_rows(given * weights);
  if (reweighted) {
    working.weights = {all_weights.data(), working.y.size()};
    working.shared = nullptr;
  }
  design = Design::create(working, runtime);
}

StandIn::StandIn(const WorkingDesign& working, const Design& base, const Columns& anchor,
                 Index rung, const Marginals& marginals, Runtime& runtime)
    : Design(base), working_(*working.design) {
  const double noise_sd = 1 / std::sqrt(working.information);
  gram_store_ = {std::shared_ptr<GramStore>(), &working_.gram_store()};
  xty_ = working_.xty() * (working_.y_scale() / noise_sd);
  scaling_.y_scale = noise_sd;
  scaling_.y_origin = 0;
  scaling_.y_loadings.setZero();
  for (Index j = 0; j < n_columns(); ++j) {
    xty_[j] = varies(j) ? xty_[j] : 0;
  }
  set_known_noise(working_.yty() * std::pow(working_.y_scale() / noise_sd, 2));
  calibrate(anchor, rung, marginals, runtime);
}

// The sampler estimates the noise variance as y'y less the fit, over y'y less 1. So a y'y that
// dwarfs any fit fixes it at 1.
void StandIn::set_known_noise(double explained) { yty_ = std::max({yty(), 1e7, 1e3 * explained}); }

void StandIn::calibrate(const Columns& anchor, Index rung, const Marginals& marginals,
                        Runtime& runtime) {
  const LogScaleSlabs slabs{.weights = marginals.slabs().weights,
                            .ridges = ridges(marginals.slabs())};
  const double at_anchor = marginals.laplace(anchor, rung)->log_marginal;
  const auto change = [&](Index j) {
    return marginals.laplace(exchanged(anchor, j), rung)->log_marginal - at_anchor;
  };
  GramCache gram(*this, runtime);
  RidgeModel model(gram, xty_);
  model.reset(anchor, slabs.ridges[0]);
  const std::vector<GramCache::Column> products = gram.get(anchor);
  for (Index i = 0; i < model.size(); ++i) {
    const double score = model.coef(i) * model.pivot(i);
    const double information = model.pivot(i) - model.ridge();
    if (information > model.ridge()) {
      const double wanted = score_with(-change(anchor[i]), score, information, slabs);
      xty_ += ((wanted - score) / information) * *products[i];
    }
  }
  set_known_noise(xty_.cwiseAbs2().maxCoeff() * static_cast<double>(anchor.size()) / n());

  model.reset(anchor, slabs.ridges[0]);
  const Eigen::ArrayXd excess =
      (model.score().array().square() / model.unexplained().array()) - std::pow(least_suspect_z, 2);
  const Columns suspects = most_promising(
      n_columns(), most_suspects, [&](Index j) { return static_cast<float>(excess[j]); },
      [&](Index j) { return varies(j) && !std::ranges::binary_search(anchor, j); });
  runtime.parallel_for(std::ssize(suspects), [&](Index i) {
    const Index j = suspects[i];
    const double score = model.score()[j];
    const double information = model.unexplained()[j] - model.ridge();
    if (const double truth = change(j);
        slabs.log_bayes_factor(score, information) > truth + tolerated_excess) {
      xty_[j] += score_with(truth, score, information, slabs) - score;
    }
  });
}

Columns exchanged(Columns model, Index column) {
  const auto place = std::ranges::lower_bound(model, column);
  if (place != model.end() && *place == column) {
    model.erase(place);
  } else if (column >= 0) {
    model.insert(place, column);
  }
  return model;
}

}  // namespace slabwise::families
