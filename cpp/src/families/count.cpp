// The negative binomial with the variance mu + a mu^2. Its rungs are a grid on u = log(1 + a m),
// where m is the root mean square of y, since the data fix u about equally well everywhere. The
// grid is even but for its first steps, which are short: there it meets the Poisson distribution, u
// = 0.
#include <algorithm>
#include <cmath>
#include <map>

#include "core/require.hpp"
#include "core/scalar.hpp"
#include "families/family.hpp"

namespace slabwise::families {
namespace {

constexpr double largest_count = 1e12;
constexpr double largest_dispersion = 1000;
// The prior on u is exponential with this mean: a variance 20 times the Poisson's is no surprise.
constexpr double typical_inflation = 3;
// About this many steps are shorter than the rest.
constexpr double grid_bend = 2;
// Far above the log of any count, and low enough that sums of means do not overflow a float.
constexpr double largest_predictor = 50;

class Count final : public Family {
 public:
  explicit Count(const Outcome& outcome) : weights_(to_strips(outcome.weights)) {
    const auto n = static_cast<double>(outcome.y.size());
    y_.assign(weights_.size(), Wide::Zero());
    for (Index i = 0; i < outcome.y.size(); ++i) {
      y_[i / strip_rows][i % strip_rows] = outcome.y[i];
      weight_of_value_[outcome.y[i]] += outcome.weights[i];
    }
    const double top = outcome.offset.maxCoeff();
    const Vector exposures = (outcome.offset.array() - top).exp();
    centre_ = std::log(outcome.weights.dot(outcome.y) / outcome.weights.dot(exposures)) - top;
    typical_count_ = std::sqrt(outcome.weights.dot(outcome.y.cwiseAbs2()) / n);
    // The standard error of u is at least sqrt(2 / n), and a sum over this grid is its integral.
    spacing_ = std::min(0.5, 1.5 * std::sqrt(2 / n));
  }

  [[nodiscard]] double centre() const override { return centre_; }

  [[nodiscard]] double evaluate(Index rung, Index strip, const Strip& predictor,
                                Derivatives* derivatives) const override {
    const double a = dispersion(rung);
    const Wide& y = y_[strip];
    const Wide log_mean = predictor.cast<double>().min(largest_predictor);
    const Wide mean = log_mean.max(-largest_predictor).exp();
    const Wide inflation = 1 + (a * mean);
    if (derivatives != nullptr) {
      const Wide inverse = inflation.inverse();
      derivatives->slope = weights_[strip] * Wide((y - mean) * inverse).cast<float>();
      derivatives->curvature =
          weights_[strip] * Wide(mean * (1 + (a * y)) * inverse.square()).cast<float>();
    }
    const Wide weights = weights_[strip].cast<double>();
    return (weights * ((y * log_mean) - ((y + (1 / a)) * inflation.log()))).sum();
  }

  [[nodiscard]] Index n_dispersions() const override {
    return 3 + static_cast<Index>(std::log1p(largest_dispersion * typical_count_) / spacing_);
  }

  [[nodiscard]] double dispersion(Index rung) const override {
    return std::expm1(inflation_at(rung)) / typical_count_;
  }

  [[nodiscard]] double log_weight(Index rung) const override {
    const double size = 1 / dispersion(rung);
    const double at_zero = log_gamma(size);
    const double place = static_cast<double>(rung) + 0.5;
    const double log_width = std::log(place / std::hypot(place, grid_bend));
    double sum = log_width - (inflation_at(rung) / typical_inflation);
    for (const auto& [y, weight] : weight_of_value_) {
      sum += weight * (log_gamma(y + size) - at_zero - (y * std::log(size)));
    }
    return sum;
  }

 private:
  using Wide = Eigen::Array<double, strip_rows, 1>;

  [[nodiscard]] double inflation_at(Index rung) const {
    return spacing_ * (std::hypot(static_cast<double>(rung) + 0.5, grid_bend) - grid_bend);
  }

  Strips weights_;
  std::vector<Wide> y_;
  std::map<double, double> weight_of_value_;
  double centre_;
  double typical_count_;
  double spacing_;
};

void check_count(double y, Index row) {
  require(y >= 0, "a count cannot be negative, but y is ", y, " at row ", row);
  require(y == std::floor(y), "a count must be a whole number, but y has a fractional part of ",
          y - std::floor(y), " at row ", row,
          "; round an estimated count, and for a rate pass the count and an offset");
  require(y <= largest_count, "a count can be at most ", largest_count, ", but y is ", y,
          " at row ", row);
}

}  // namespace

FamilyKind count() {
  return {.check = check_count, .create = [](const Outcome& outcome) -> std::unique_ptr<Family> {
            return std::make_unique<Count>(outcome);
          }};
}

}  // namespace slabwise::families
