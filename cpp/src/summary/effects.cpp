#include "summary/effects.hpp"

#include <cmath>
#include <vector>

namespace slabwise::summary {
namespace {

// A conditional z-score of 5.
constexpr double least_gain = 25;
constexpr Index most_effects = 30;
// A variant that earlier ones predict this well differs from them by the LD's error as much as by
// anything, and fitting it would hide that error in two effects that cancel.
constexpr double least_novelty = 0.02;

}  // namespace

ClearEffects find_clear_effects(const LD& ld, const Vector& z, double inflation,
                                const Vector& noise) {
  ClearEffects effects{.variants = {}, .sizes = {}, .steps = {}, .fitted = Vector::Zero(z.size())};
  Eigen::ArrayXd unexplained = Eigen::ArrayXd::Ones(z.size());
  std::vector<Vector> directions;
  std::vector<double>& steps = effects.steps;
  while (std::ssize(steps) < most_effects) {
    const Eigen::ArrayXd gains =
        (unexplained > least_novelty)
            .select((z - effects.fitted).array().square() /
                        ((inflation * (unexplained + least_novelty)) + noise.array()),
                    0);
    Index best = 0;
    if (gains.maxCoeff(&best) < least_gain) {
      break;
    }
    Vector direction = ld.column(best);
    for (const Vector& earlier : directions) {
      direction -= earlier[best] * earlier;
    }
    direction /= std::sqrt(unexplained[best]);
    const double step = steps.emplace_back((z[best] - effects.fitted[best]) / direction[best]);
    effects.variants.push_back(best);
    effects.fitted += step * direction;
    effects.strength += step * step;
    unexplained -= direction.array().square();
    directions.push_back(std::move(direction));
  }

  effects.sizes.resize(std::ssize(steps));
  for (Index i = std::ssize(steps) - 1; i >= 0; --i) {
    double left = steps[i];
    for (Index later = i + 1; later < std::ssize(steps); ++later) {
      left -= directions[i][effects.variants[later]] * effects.sizes[later];
    }
    effects.sizes[i] = left / directions[i][effects.variants[i]];
  }
  return effects;
}

}  // namespace slabwise::summary
