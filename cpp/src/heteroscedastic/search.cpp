#include <array>
#include <utility>

#include "heteroscedastic/beam.hpp"
#include "heteroscedastic/models.hpp"

namespace slabwise::heteroscedastic {
namespace {

// Noise columns that a beam took on early can hide that it has got through.
constexpr Index steps_between_prunings = 4;
// Pruning may lead back to the start, whose objective then differs by the tolerance of a fit.
constexpr double least_beam_gain = 0.01;

class Climber {
 public:
  Climber(Models& models, Runtime& runtime) : models_(models), runtime_(runtime) {}

  /// A search asks again for a move that it has just turned down, so the last of each is kept.
  const std::optional<State>& attempt(const State& state, Move move) {
    auto& [from, outcome] = last_[(move.in_variance ? 2 : 0) + (move.adds ? 1 : 0)];
    if (from != state.step) {
      runtime_.report("searching", ++attempts_);
      outcome = models_.attempt(state, move);
      from = state.step;
    }
    return outcome;
  }

  bool improve(State& state, Move move) {
    const std::optional<State>& next = attempt(state, move);
    if (!next || !(next->step->objective > state.step->objective)) {
      return false;
    }
    state = *next;
    return true;
  }

  /// Alternates between the models until neither improves.
  void climb(State& state, bool adds) {
    for (bool moved = true; moved;) {
      moved = improve(state, {.in_variance = false, .adds = adds});
      moved = improve(state, {.in_variance = true, .adds = adds}) || moved;
    }
  }

 private:
  Models& models_;
  Runtime& runtime_;
  std::array<std::pair<std::shared_ptr<const Step>, std::optional<State>>, 4> last_;
  Index attempts_ = 0;
};

/// Forces columns into the mean, and goes on from there if the objective passes its best.
void force_columns(Climber& climber, State& best, Index patience) {
  State probe = best;
  for (Index misses = 0; misses < patience;) {
    const std::optional<State>& forced = climber.attempt(probe, {});
    if (!forced) {
      break;
    }
    probe = *forced;
    climber.improve(probe, {.in_variance = true});
    ++misses;
    if (probe.step->objective > best.step->objective) {
      climber.climb(probe, true);
      best = probe;
      misses = 0;
    }
  }
}

/// The first state on a beam from `start` that beats it.
std::optional<State> better_on_beam(Models& models, Climber& climber, const State& start,
                                    const Options& options, Runtime& runtime) {
  const Index width = beam_width(options, models.design());
  const Index depth = width > 0 ? beam_depth(options) : 0;
  std::vector<State> beam{start};
  for (Index step = 1; step <= depth; ++step) {
    runtime.report("following a beam", step, depth);
    beam = advance(models, beam, width);
    if (beam.empty()) {
      break;
    }
    State leader = beam.front();
    if (options.search == Search::forward_backward && step % steps_between_prunings == 0) {
      climber.climb(leader, false);
    }
    if (leader.step->objective > start.step->objective + least_beam_gain) {
      return leader;
    }
  }
  return std::nullopt;
}

}  // namespace

State search(Models& models, const Options& options, Runtime& runtime) {
  Climber climber(models, runtime);
  std::optional<State> next = models.fit({}, {});
  State best;
  while (next) {
    best = *next;
    climber.climb(best, true);
    force_columns(climber, best, options.patience);
    if (options.search == Search::forward_backward) {
      climber.climb(best, false);
    }
    next = better_on_beam(models, climber, best, options, runtime);
  }
  return best;
}

}  // namespace slabwise::heteroscedastic
