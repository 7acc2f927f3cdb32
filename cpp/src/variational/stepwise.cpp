// Algorithm 2. Every trial is a full run of the ascent, so trials go in parallel; they are accepted
// in the paper's order.
#include <algorithm>
#include <limits>

#include "core/ties.hpp"
#include "variational/search.hpp"

namespace slabwise::variational {
namespace {

constexpr Index most_forward_steps = 50;
constexpr Index most_rounds = 100;
constexpr Index trials_a_task = 16;

class Stepwise {
 public:
  explicit Stepwise(const Ascent& ascent)
      : ascent_(ascent),
        runtime_(ascent.gram().runtime()),
        p_(ascent.design().n_columns()),
        log_odds_(ascent.first_log_odds()),
        best_(ascent.run(model_, log_odds_).bound()),
        work_(ascent.work_limit()) {}

  Approximation run() {
    for (Index step = 0; step < most_forward_steps && !work_.reached() && add_best(); ++step) {
      runtime_.report("adding columns", step + 1);
    }
    for (Index round = 0; round < most_rounds && !work_.reached(); ++round) {
      const double before = best_;
      tune_log_odds();
      flip_each();
      if (best_ <= before) {
        break;
      }
    }
    Approximation fit = ascent_.run(model_, log_odds_);
    fit.cut_short = fit.cut_short || work_.reached();
    return fit;
  }

 private:
  struct Trial {
    double bound = -std::numeric_limits<double>::infinity();
    double work = 0;
  };

  [[nodiscard]] Trial trial(const Columns& model, double log_odds, Index spared = -1) const {
    const Approximation fit = ascent_.run(model, log_odds, spared);
    return {.bound = fit.bound(), .work = fit.work};
  }

  /// With each of the columns [first, first + count) flipped.
  [[nodiscard]] std::vector<Trial> try_flips(Index first, Index count, bool additions_only) const {
    std::vector<Trial> trials(count);
    runtime_.parallel_ranges(count, trials_a_task, [&](Index begin, Index length) {
      for (Index i = begin; i < begin + length; ++i) {
        const Index j = first + i;
        if (ascent_.design().varies(j) &&
            !(additions_only && std::ranges::binary_search(model_, j))) {
          trials[i] = trial(flipped(model_, j), log_odds_, j);
        }
      }
    });
    return trials;
  }

  bool accept(double bound) {
    const bool better = bound > best_ + least_improvement;
    best_ = better ? bound : best_;
    return better;
  }

  /// Returns the bound. Only trials that are read count, as the others depend on the threads.
  double read(const Trial& trial) {
    work_.spend(trial.work);
    return trial.bound;
  }

  bool add_best() {
    const std::vector<Trial> trials = try_flips(0, p_, true);
    Vector bounds(p_);
    for (Index j = 0; j < p_; ++j) {
      bounds[j] = read(trials[j]);
    }
    const Index column = first_near_maximum(bounds);
    if (!accept(bounds[column])) {
      return false;
    }
    model_ = flipped(model_, column);
    return true;
  }

  void tune_log_odds() {
    const std::vector<double> grid = log_odds_grid(ascent_.options());
    std::vector<Trial> trials(grid.size());
    runtime_.parallel_for(std::ssize(grid), [&](Index i) { trials[i] = trial(model_, grid[i]); });
    for (Index i = 0; i < std::ssize(grid); ++i) {
      log_odds_ = accept(read(trials[i])) ? grid[i] : log_odds_;
    }
  }

  void flip_each() {
    // An accepted flip voids the trials after it, so only a few are made ahead.
    const Index ahead = runtime_.threads() == 1 ? 1 : 2 * trials_a_task * runtime_.threads();
    for (Index j = 0; j < p_ && !work_.reached();) {
      runtime_.report("trying each column", j, p_);
      for (const Trial& flip : try_flips(j, std::min(ahead, p_ - j), false)) {
        ++j;
        if (accept(read(flip))) {
          model_ = flipped(model_, j - 1);
          break;
        }
        if (work_.reached()) {
          break;
        }
      }
    }
  }

  const Ascent& ascent_;
  Runtime& runtime_;
  Index p_;
  Columns model_;
  double log_odds_;
  double best_;
  WorkLimit work_;
};

}  // namespace

Approximation search_stepwise(const Ascent& ascent) { return Stepwise(ascent).run(); }

}  // namespace slabwise::variational
