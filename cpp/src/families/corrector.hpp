// The true likelihood of a binary outcome or a count, at explicit coefficients.
//
// A move exchanges one `Line` and a point on it for another, so it costs a
// few passes over the rows, and needs no marginal likelihood.
#pragma once

#include "core/active_cholesky.hpp"
#include "families/line.hpp"
#include "families/model.hpp"
#include "gaussian/ladders.hpp"

namespace slabwise::families {

class Corrector final : public sampler::Corrector {
 public:
  /// The coefficients start at their mode.
  Corrector(const FamilyLikelihood& model, const sampler::State& state);

  [[nodiscard]] double propose(Index own, Index chosen, Random& random) override;
  void accept() override;
  [[nodiscard]] double end_sweep(const Columns& settings, Index n_draws, Random& random,
                                 sampler::Record& record) override;

 private:
  /// Coefficients in the order of `terms_`, with their linear predictor and log likelihood.
  struct Point {
    Vector coef;
    Strips predictor;
    double value = 0;
  };

  /// Sets the line's shifts and direction, given the term's information with the others and itself.
  void aim(const Term& term, const Eigen::Ref<const Vector>& products, double own_product,
           Line& line) const;
  /// From `base_`, whose value it sets as well.
  void survey(const Term& term, Line& line);
  [[nodiscard]] double penalty(const Vector& coef) const;
  [[nodiscard]] gaussian::ByLevel log_background(const Columns& members, Index newcomer);

  void redraw_slabs(Random& random);
  void move_together(bool adapting, Random& random);
  void redraw_dispersion(Random& random);

  const FamilyLikelihood& model_;
  const RowLikelihood& rows_;
  const LogScaleSlabs& slabs_;
  gaussian::Ladders ladders_;
  Index background_level_;
  Index dispersion_;

  Columns members_;
  Terms terms_;
  /// Each term's prior precision.
  Vector ridges_;
  /// At the anchor's weights; and its factor, with the ridges.
  Matrix information_;
  ActiveCholesky cholesky_;
  Point current_;
  gaussian::ByLevel log_background_;
  double step_size_ = 1;
  /// At `current_`, or empty.
  Vector force_;

  /// The last proposal. `place_` is that of the slot's own term, or past the last.
  Index place_ = 0;
  /// How the others give way to the own term, whose entry is 1.
  Vector giving_way_;
  Index chosen_ = sampler::empty;
  std::shared_ptr<const Term> chosen_term_;
  /// The chosen term's information with each term, and then with itself.
  Vector products_;
  double step_ = 0;
  double chosen_ridge_ = 0;
  Point base_;
  Point proposed_;
  gaussian::ByLevel proposed_background_;
  Line leaving_;
  Line entering_;
};

}  // namespace slabwise::families
