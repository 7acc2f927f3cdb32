#pragma once

#include <memory>

#include "joint/model.hpp"

namespace slabwise::joint {

/// Follows a chain over several studies.
class Scorer final : public sampler::Scorer {
 public:
  Scorer(const JointLikelihood& model, const sampler::State& state, Vector weights);

  [[nodiscard]] sampler::State state() const override;
  [[nodiscard]] std::unique_ptr<sampler::Conditional> conditional() override;
  [[nodiscard]] Vector log_bayes_factors(Index own) override;
  [[nodiscard]] Ending end_sweep(Index n_draws, Random& random, sampler::Record& record) override;

  /// Either variant may be `empty`. Returns whether anything changed.
  bool replace(Index own, Index chosen, Index kind, double log_probability_of_kind);

  [[nodiscard]] const JointLikelihood& model() const { return model_; }
  [[nodiscard]] const Vector& weights() const { return weights_; }
  [[nodiscard]] const Position& position() const { return position_; }
  [[nodiscard]] Index recorded_sweeps() const { return recorded_sweeps_; }

 private:
  struct LevelOdds;

  void fetch(Member& member) const;
  /// Returns the log Bayes factor of the members with their kinds.
  double draw_correlation(Random& random, Vector& sums);
  void add_draw(const Effects& effects, const Vector& values, sampler::Draws& draws) const;
  [[nodiscard]] LevelOdds weigh_levels(const Effects& effects, const Vector& values) const;
  /// Returns what turns a log Bayes factor at the old levels into one over all levels.
  double draw_levels(const Effects& effects, Random& random, Vector& sums);

  const JointLikelihood& model_;
  Vector weights_;
  Position position_;
  Index recorded_sweeps_ = 0;
};

}  // namespace slabwise::joint
