#pragma once

#include <memory>

#include "posterior/chain.hpp"
#include "posterior/joint_conditional.hpp"

namespace slabwise::joint {

/// The chain of several studies. Each sweep ends by drawing the correlation of the effects, and
/// the levels of the backgrounds.
class Chain final : public posterior::Chain {
 public:
  /// `tally` is this chain's alone.
  Chain(const Setting& setting, const posterior::Target& target, const Random& random,
        const Columns& start, Tally& tally);

  [[nodiscard]] std::optional<double> log_mass_of_singles() const override;

 private:
  struct LevelOdds;

  void accumulate_vacant() override;
  void update(std::span<const Index> slots) override;
  [[nodiscard]] double record() override;

  void refresh_vacant();
  void accumulate(Conditional& conditional, double times);
  void fetch(Member& member) const;
  /// Returns the log Bayes factor of the members with their kinds.
  double draw_correlation();
  void add_draw(const Effects& effects, const Vector& values);
  [[nodiscard]] LevelOdds weigh_levels(const Effects& effects, const Vector& values) const;
  void draw_levels(const Effects& effects, const Vector& values);

  const Setting& setting_;
  Tally& tally_;
  State state_;
  std::unique_ptr<Conditional> filled_;
  std::unique_ptr<Conditional> vacant_;
  /// Turns a Bayes factor at the levels before the last draw into one over all levels.
  double log_level_correction_ = 0;
  Levels earlier_levels_;
};

}  // namespace slabwise::joint
