// What the sampler needs to know of an outcome's distribution. Each family is one small file.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/types.hpp"

namespace slabwise::families {

/// Rows are taken this many at a time. The last strip is padded with rows of weight 0.
constexpr Index strip_rows = 64;
using Strip = Eigen::Array<float, strip_rows, 1>;
using Strips = std::vector<Strip>;

[[nodiscard]] Strips to_strips(const Vector& values);
[[nodiscard]] Eigen::ArrayXd from_strips(const Strips& strips, Index size);

inline void add_multiple(double factor, const Strips& added, Strips& sum) {
  for (Index strip = 0; strip < std::ssize(sum); ++strip) {
    sum[strip] += static_cast<float>(factor) * added[strip];
  }
}

/// The rows in use. Their weights have mean 1.
struct Outcome {
  Vector y;
  Vector weights;
  Vector offset;
};

/// Of the rows' log likelihoods, in the linear predictor.
struct Derivatives {
  Strip slope;
  /// Minus the second derivative.
  Strip curvature;
};

/// A dispersion, if there is one, takes its values on the rungs of a ladder.
class Family {
 public:
  virtual ~Family() = default;

  /// An intercept that fits the mean of y, or nearly.
  [[nodiscard]] virtual double centre() const = 0;
  /// A strip's log likelihood, up to terms in y and the rung. `derivatives` may be null.
  [[nodiscard]] virtual double evaluate(Index rung, Index strip, const Strip& predictor,
                                        Derivatives* derivatives) const = 0;

  [[nodiscard]] virtual Index n_dispersions() const { return 1; }
  [[nodiscard]] virtual double dispersion(Index /*rung*/) const { return 0; }
  /// The rung's log prior, and its terms that `evaluate` leaves out.
  [[nodiscard]] virtual double log_weight(Index /*rung*/) const { return 0; }
};

struct FamilyKind {
  /// Throws if a value cannot be an outcome. It sees all the caller's rows, so that it can name
  /// one.
  void (*check)(double y, Index row);
  std::unique_ptr<Family> (*create)(const Outcome& outcome);
};

[[nodiscard]] FamilyKind binomial();
[[nodiscard]] FamilyKind count();

}  // namespace slabwise::families
