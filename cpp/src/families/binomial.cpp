#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/fast_math.hpp"
#include "core/require.hpp"
#include "families/family.hpp"

namespace slabwise::families {
namespace {

class Binomial final : public Family {
 public:
  explicit Binomial(const Outcome& outcome)
      : signs_(to_strips((2 * outcome.y.array()) - 1)), weights_(to_strips(outcome.weights)) {
    for (const Strip& weights : weights_) {
      is_plain_.push_back((weights == 1).all());
    }
    const double cases = outcome.weights.dot(outcome.y);
    const double controls = outcome.weights.dot((1 - outcome.y.array()).matrix());
    centre_ =
        std::log(cases / controls) - (outcome.weights.dot(outcome.offset) / (cases + controls));
  }

  [[nodiscard]] double centre() const override { return centre_; }

  [[nodiscard]] double evaluate(Index /*rung*/, Index strip, const Strip& predictor,
                                Derivatives* derivatives) const override {
    // Beyond this the odds would be subnormal numbers, which are slow.
    constexpr float least_exponent = -60;
    const Strip& weights = weights_[strip];
    const Strip& signs = signs_[strip];
    // The log odds of the outcome that was seen, and the smaller of its odds and their inverse.
    const Strip log_odds = signs * predictor;
    Strip odds = (log_odds.abs() * -std::numbers::log2e_v<float>).max(least_exponent);
#pragma omp simd
    for (Index i = 0; i < strip_rows; ++i) {
      odds[i] = fast::exp2(odds[i]);
    }
    if (derivatives != nullptr) {
      float* slope = derivatives->slope.data();
      float* curvature = derivatives->curvature.data();
#pragma omp simd
      for (Index i = 0; i < strip_rows; ++i) {
        const float likelier = 1 / (1 + odds[i]);
        const float rarer = odds[i] * likelier;
        curvature[i] = weights[i] * rarer * likelier;
        slope[i] = weights[i] * signs[i] * (log_odds[i] > 0 ? rarer : likelier);
      }
    }
    const float linear_part = (weights * log_odds.min(0.0F)).sum();
    if (is_plain_[strip]) {
      // Each factor is at most 2, so one log serves all the rows.
      return linear_part - std::log((1 + odds).prod());
    }
#pragma omp simd
    for (Index i = 0; i < strip_rows; ++i) {
      odds[i] = fast::log2_one_plus(odds[i]);
    }
    return linear_part - (std::numbers::ln2_v<float> * (weights * odds).sum());
  }

 private:
  Strips signs_;
  Strips weights_;
  /// Whether all the rows of a strip have the weight 1.
  std::vector<bool> is_plain_;
  double centre_;
};

}  // namespace

FamilyKind binomial() {
  return {.check =
              [](double y, Index row) {
                require(y == 0 || y == 1, "a binary y must be 0 or 1, but is ", y, " at row ", row);
              },
          .create = [](const Outcome& outcome) -> std::unique_ptr<Family> {
            return std::make_unique<Binomial>(outcome);
          }};
}

}  // namespace slabwise::families
