#include <array>
#include <utility>

#include "heteroscedastic/models.hpp"

namespace slabwise::heteroscedastic {
namespace {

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

}  // namespace

State search(Models& models, const Options& options, Runtime& runtime) {
  Climber climber(models, runtime);
  State best = models.fit({}, {});
  climber.climb(best, true);
  State probe = best;
  for (Index misses = 0; misses < options.patience;) {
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
  if (options.search == Search::forward_backward) {
    climber.climb(best, false);
  }
  return best;
}

}  // namespace slabwise::heteroscedastic
