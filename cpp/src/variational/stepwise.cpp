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
        best_(ascent.run(model_, log_odds_).bound()) {}

  Approximation run() {
    for (Index step = 0; step < most_forward_steps && add_best(); ++step) {
      runtime_.report("adding columns", step + 1);
    }
    for (Index round = 0; round < most_rounds; ++round) {
      const double before = best_;
      tune_log_odds();
      flip_each();
      if (best_ <= before) {
        break;
      }
    }
    return ascent_.run(model_, log_odds_);
  }

 private:
  /// The bounds with each of the columns [first, first + count) flipped.
  [[nodiscard]] Vector try_flips(Index first, Index count, bool additions_only) const {
    Vector bounds = Vector::Constant(count, -std::numeric_limits<double>::infinity());
    runtime_.parallel_ranges(count, trials_a_task, [&](Index begin, Index length) {
      for (Index i = begin; i < begin + length; ++i) {
        const Index j = first + i;
        if (ascent_.design().varies(j) &&
            !(additions_only && std::ranges::binary_search(model_, j))) {
          bounds[i] = ascent_.run(flipped(model_, j), log_odds_, j).bound();
        }
      }
    });
    return bounds;
  }

  bool accept(double bound) {
    const bool better = bound > best_ + least_improvement;
    best_ = better ? bound : best_;
    return better;
  }

  bool add_best() {
    const Vector bounds = try_flips(0, p_, true);
    const Index column = first_near_maximum(bounds);
    if (!accept(bounds[column])) {
      return false;
    }
    model_ = flipped(model_, column);
    return true;
  }

  void tune_log_odds() {
    const std::vector<double> grid = log_odds_grid(ascent_.options());
    std::vector<double> bounds(grid.size());
    runtime_.parallel_for(std::ssize(grid),
                          [&](Index i) { bounds[i] = ascent_.run(model_, grid[i]).bound(); });
    for (Index i = 0; i < std::ssize(grid); ++i) {
      log_odds_ = accept(bounds[i]) ? grid[i] : log_odds_;
    }
  }

  void flip_each() {
    // An accepted flip voids the trials after it, so only a few are made ahead.
    const Index ahead = runtime_.threads() == 1 ? 1 : 2 * trials_a_task * runtime_.threads();
    for (Index j = 0; j < p_;) {
      runtime_.report("trying each column", j, p_);
      for (const double bound : try_flips(j, std::min(ahead, p_ - j), false)) {
        ++j;
        if (accept(bound)) {
          model_ = flipped(model_, j - 1);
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
};

}  // namespace

Approximation search_stepwise(const Ascent& ascent) { return Stepwise(ascent).run(); }

}  // namespace slabwise::variational
