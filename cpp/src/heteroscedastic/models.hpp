#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "heteroscedastic/gains.hpp"
#include "heteroscedastic/mean_data.hpp"
#include "heteroscedastic/side.hpp"
#include "models/work_limit.hpp"

namespace slabwise::heteroscedastic {

/// The gain of a column that cannot enter.
constexpr double barred = -std::numeric_limits<double>::infinity();

/// The squared errors times D.
inline Vector scaled_errors(const Fit& fit) {
  return fit.squared_errors.cwiseProduct(fit.precisions);
}

struct Move {
  bool in_variance = false;
  bool adds = true;
};

/// A pair of models, and the move that led to it from `before`.
struct Step {
  Columns mean;
  Columns variance;
  Vector beta;
  Vector alpha;
  double objective = 0;
  Move move;
  Index column = -1;
  std::shared_ptr<const Step> before;
};

struct State {
  std::shared_ptr<const Step> step;
  Fit fit;
};

/// A column that could join one model or both, and roughly what the objective would gain.
struct Addition {
  Index column = 0;
  bool to_mean = false;
  bool to_variance = false;
  double gain = 0;
};

/// Fits pairs of models, and ranks the moves between them.
class Models {
 public:
  Models(MeanData& data, const Side& mean, const Side& variance, const Options& options,
         Runtime& runtime);

  [[nodiscard]] State fit(Columns mean, Columns variance);
  /// Refits the candidate with the best one-step gain, if there is a candidate.
  [[nodiscard]] std::optional<State> attempt(const State& state, Move move);

  /// The best `count` for each model. Those for the variance are also offered to both at once.
  [[nodiscard]] std::vector<Addition> additions(const State& state, Index count);
  [[nodiscard]] State with(const State& state, const Addition& addition);

  /// Once this is reached, no move has a candidate.
  [[nodiscard]] const WorkLimit& work() const { return work_; }
  [[nodiscard]] const Design& design() const { return mean_.design(); }

  /// Each column's gain given the other columns of its model; 0 if it could not enter.
  [[nodiscard]] Vector mean_scores(const State& state);
  [[nodiscard]] Vector variance_scores(const State& state);

  [[nodiscard]] VarianceTerms variance_terms(const Columns& columns);

 private:
  [[nodiscard]] State refit(Step step, Normal start, const Fit* earlier, const Vector& promise);
  [[nodiscard]] std::optional<State> add_to_mean(const State& state);
  [[nodiscard]] std::optional<State> add_to_variance(const State& state);
  [[nodiscard]] std::optional<State> remove_from_mean(const State& state);
  [[nodiscard]] std::optional<State> remove_from_variance(const State& state);

  /// For every column, as if it were outside the model.
  [[nodiscard]] Vector mean_gains(const State& state);
  /// With the columns' prior odds, and minus infinity for those that cannot enter.
  [[nodiscard]] Vector mean_entry_gains(const State& state);
  /// (19), for the members. With `jointly`, a member leaves the variance model too.
  [[nodiscard]] Vector mean_losses(const State& state, bool jointly);
  /// (22).
  [[nodiscard]] Vector variance_losses(const State& state);
  [[nodiscard]] Vector precisions_without(const State& state, Index position);
  [[nodiscard]] Columns variance_candidates(const Step& step) const;
  /// The quadratic approximation of a gain, with the prior odds.
  [[nodiscard]] double variance_guess(const Moments& moments, Index column) const;
  /// Those of `columns` that may have the best gain.
  [[nodiscard]] Columns contenders(const Columns& columns, const Vector& v, double slab);
  [[nodiscard]] std::vector<VarianceStep> variance_steps(const Columns& columns, const Vector& v,
                                                         double slab) const;

  MeanData& data_;
  const Side& mean_;
  const Side& variance_;
  const Options& options_;
  Runtime& runtime_;
  Index max_size_;
  WorkLimit work_;
  /// Null if the variance is constant.
  const Rows* variance_rows_ = nullptr;
  std::unique_ptr<ColumnStore> variance_store_;
  Vector reach_;
};

/// Algorithm 2 or 3, with patience.
[[nodiscard]] State search(Models& models, const Options& options, Runtime& runtime);

}  // namespace slabwise::heteroscedastic
