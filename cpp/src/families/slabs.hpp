#pragma once

#include <cmath>

#include "core/random.hpp"
#include "core/types.hpp"

namespace slabwise::families {

/// The prior of an effect: a mixture of normal distributions with mean 0.
struct LogScaleSlabs {
  Eigen::Array4d weights = Eigen::Array4d::Constant(0.25);
  /// Their precisions, the widest first.
  Eigen::Array4d ridges = Eigen::Array4d::Ones();

  /// What the mixture makes of a coefficient whose log likelihood is
  /// `score` b - `information` b^2 / 2.
  struct Update {
    /// The Bayes factor of the mixture against one normal prior of a given precision.
    double log_factor;
    /// The precision of the one normal prior that gives the mixture's posterior mean.
    double ridge;
  };

  [[nodiscard]] Update update(double score, double information, double against) const {
    const Eigen::Array4d variances = (ridges + information).inverse();
    const Eigen::Array4d exponents =
        (score * score / (2 * (against + information))) * (against - ridges) * variances;
    const double largest = exponents.maxCoeff();
    const Eigen::Array4d parts = weights * (exponents - largest).max(-500.0).exp() *
                                 (ridges * variances * ((against + information) / against)).sqrt();
    return {.log_factor = largest + std::log(parts.sum()),
            .ridge = (parts * variances * ridges).sum() / (parts * variances).sum()};
  }

  /// Against a coefficient of 0.
  [[nodiscard]] double log_bayes_factor(double score, double information) const {
    const double precision = ridges[0] + information;
    return update(score, information, ridges[0]).log_factor +
           (((score * score / precision) + std::log(ridges[0] / precision)) / 2);
  }

  /// A coefficient from its posterior under such a likelihood.
  [[nodiscard]] double draw(double score, double information, Random& random) const {
    const Eigen::Array4d variances = (ridges + information).inverse();
    const Eigen::Array4d exponents = (score * score / 2) * (variances - variances[0]);
    const double variance = variances[random.pick(
        Eigen::Array4d(weights * exponents.max(-500.0).exp() * (ridges * variances).sqrt()))];
    return (score * variance) + (std::sqrt(variance) * random.normal());
  }

  /// Of the slab that a coefficient came from.
  [[nodiscard]] double draw_ridge(double coef, Random& random) const {
    return ridges[random.pick(densities(coef))];
  }

  /// Times sqrt(2 pi).
  [[nodiscard]] double log_density(double coef) const {
    return std::log(densities(coef).sum()) - (coef * coef * ridges[0] / 2);
  }

  /// Over a common factor.
  [[nodiscard]] Eigen::Array4d densities(double coef) const {
    return weights * ridges.sqrt() * ((-coef * coef / 2) * (ridges - ridges[0])).max(-500.0).exp();
  }
};

}  // namespace slabwise::families
