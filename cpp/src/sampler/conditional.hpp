#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/random.hpp"
#include "core/types.hpp"

namespace slabwise::sampler {

/// What a slot holds if it holds no unit.
constexpr Index empty = -1;
/// Improbable units are skipped in blocks of this many.
constexpr Index block = 32;
/// All skipped units together hold less than this share of a conditional.
constexpr double skipped_share = 1e-6;

inline Index padded(Index size) { return (size + block - 1) / block * block; }

/// The first columns of `Tally::moments`. A likelihood may add its own.
enum Moment : std::uint8_t { chance, effect, squared_effect, n_moments };

/// Sums of conditionals, for each unit.
struct Tally {
  Tally(Index n_units, Index width)
      : by_slot(Vector::Zero(padded(n_units))),
        by_unit(by_slot),
        times_held(by_slot),
        moments(Matrix::Zero(by_slot.size(), width)) {}

  /// Of the slots' probabilities. They are steady for units that swap with one another.
  Vector by_slot;
  /// Of each unit's probability given all others. They are steady for a doubtful unit that no other
  /// can replace.
  Vector by_unit;
  Vector times_held;
  /// Expectations given that the unit is in the model, each times its `chance` of that.
  Matrix moments;
};

/// One slot's distribution over "empty" and all free units, given the other slots. A unit's effects
/// are integrated out, and their kind is summed over.
class Conditional {
 public:
  virtual ~Conditional() = default;

  /// For the slot `slots[0]`; the others come next. The empty state has the weight `spare`, against
  /// each unit's Bayes factor times its prior weight times `prior_odds`.
  void compute(std::span<const Index> slots, double prior_odds, double spare);

  /// A unit or `empty`, for the slot that holds `own`.
  [[nodiscard]] virtual Index draw(Index own, Random& random);
  /// Puts `unit` in the place of `own`, with a kind drawn for it. Returns whether that changed
  /// anything.
  virtual bool fill(Index own, Index unit, Random& random) = 0;

  /// Adds the units' probabilities `times` over, and their moments `moment_times` over.
  void accumulate(double times, double moment_times, Tally& tally);
  /// Adds each unit's probability against an empty slot alone.
  void accumulate_by_unit(Tally& tally) const;
  [[nodiscard]] double probability_alone(Index unit) const;
  /// Of the slot's holding `unit`, against its being empty.
  [[nodiscard]] double log_odds(Index unit) const;

  /// Proportional to the units' probabilities.
  [[nodiscard]] const Eigen::ArrayXf& weights();
  [[nodiscard]] float weight(Index unit) const;
  [[nodiscard]] double total_weight() const { return total_weight_; }

 protected:
  explicit Conditional(Index n_units) : weights_(padded(n_units)) {}

  /// Lists the blocks that matter in `active_`, and sets their `weights_` to the Bayes factors
  /// times the prior weights. Returns the log of the unit that they are in.
  virtual double weigh(std::span<const Index> slots) = 0;
  /// A unit's chance is `scale` times its weight.
  virtual void add_moments(double scale, double times, Matrix& moments) = 0;

  Eigen::ArrayXf weights_;
  /// The first unit of each.
  Columns active_;

 private:
  std::vector<double> block_weights_;
  double total_weight_ = 0;
  double filled_probability_ = 0;
  /// The log posterior odds of a weight of 1, and the weight whose odds are even.
  double log_unit_ = 0;
  double even_weight_ = 1;
};

}  // namespace slabwise::sampler
