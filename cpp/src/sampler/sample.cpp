// Starts the chains, warms them up, and runs them until the PIPs are precise.
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/mixing.hpp"
#include "sampler/chain.hpp"
#include "sampler/monitor.hpp"
#include "sampler/pool.hpp"

namespace slabwise::sampler {
namespace {

constexpr Index warmup_round = 10;
constexpr Index most_warmup_rounds = 20;
constexpr double most_warmup_work = 2000;
// In the log posterior.
constexpr double hopeless_gap = 10;
constexpr double good_r_hat = 1.05;

/// `size` units drawn without replacement, in proportion to their squared z-scores.
Columns dispersed_model(const Target& target, Index size, Random& random) {
  Vector chances = target.prior.weights().array() * (target.z.array().square() + 1e-9);
  Columns model(std::min(size, target.prior.max_size()));
  for (Index& unit : model) {
    unit = random.pick(chances);
    chances[unit] = 0;
  }
  return model;
}

/// The first chain starts at the target's good model, and the others at dispersed models.
Chains start_chains(const Target& target, Scope* scope) {
  const Start& start = target.start;
  const Index n_chains = target.options.n_chains;
  Random random(target.runtime().seed(), n_chains);
  Chains chains;
  chains.reserve(n_chains);
  for (Index c = 0; c < n_chains; ++c) {
    const Index size = 1 + (c * (std::ssize(start.state.members) + 1) / (n_chains - 1));
    Columns members = c == 0 ? start.state.members : dispersed_model(target, size, random);
    members.insert(members.begin(), start.inseparable.begin(), start.inseparable.end());
    if (c % 2 == 0) {
      members.insert(members.end(), start.rivals.begin(), start.rivals.end());
    }
    chains.emplace_back(
        target, scope, Random(target.runtime().seed(), c),
        state_of(target.prior.allowed(members, std::ssize(members)), start.state.settings));
  }
  return chains;
}

/// Returns whether some chain has news for the others.
bool advance(const Target& target, Chains& chains, Index sweeps) {
  target.runtime().parallel_for(std::ssize(chains), [&](Index c) { chains[c].run(sweeps); });
  return std::ranges::count_if(chains, [](Chain& chain) { return chain.confer(); }) > 0;
}

/// Since the chains' histories began, for the average chain.
double work_done(const Chains& chains) {
  double sum = 0;
  for (const Chain& chain : chains) {
    sum += chain.history().work;
  }
  return sum / static_cast<double>(chains.size());
}

/// Whether the ranges of the chains' log posteriors have a point in common, give or take one unit.
bool chains_overlap(const Chains& chains) {
  double highest_low = -std::numeric_limits<double>::infinity();
  double lowest_high = std::numeric_limits<double>::infinity();
  for (const Chain& chain : chains) {
    const auto [low, high] = std::ranges::minmax(chain.history().log_posteriors);
    highest_low = std::max(highest_low, low);
    lowest_high = std::min(lowest_high, high);
  }
  return lowest_high + 1 >= highest_low;
}

/// A chain that is stuck joins the best one, if its place could not matter even were every model of
/// its size as good as its own.
void gather_stragglers(const Target& target, Chains& chains) {
  const auto lowest = [](const Chain& chain) {
    return std::ranges::min(chain.history().log_posteriors);
  };
  const Chain& leader = *std::ranges::max_element(chains, {}, lowest);
  const double log_units = std::log(static_cast<double>(target.prior.candidates().size()));
  for (Chain& chain : chains) {
    const History& history = chain.history();
    const double log_models = log_units * static_cast<double>(history.models.back().size());
    if (std::ranges::max(history.log_posteriors) + log_models + hopeless_gap < lowest(leader)) {
      chain.join(leader);
    }
  }
}

/// Returns the sweeps that it took.
Index warm_up(const Target& target, Chains& chains) {
  Index rounds = 0;
  double work = 0;
  for (bool settled = false; !settled && rounds < most_warmup_rounds && work < most_warmup_work;) {
    target.runtime().report("warming up", rounds * warmup_round);
    for (Chain& chain : chains) {
      chain.restart_history(/*warming_up=*/true);
    }
    settled = !advance(target, chains, warmup_round) && chains_overlap(chains);
    gather_stragglers(target, chains);
    work += work_done(chains);
    ++rounds;
  }
  for (Chain& chain : chains) {
    chain.restart_history(/*warming_up=*/false);
  }
  return rounds * warmup_round;
}

}  // namespace

Posterior sample(const Target& target) {
  const Options& options = target.options;
  std::optional<Scope> scope = Scope::survey(target);
  Chains chains = start_chains(target, scope ? &*scope : nullptr);
  const Index n_warmup = warm_up(target, chains);

  Monitor monitor(chains);
  Monitor::Estimate estimate;
  Diagnostics diagnostics;
  bool precise = false;
  for (Index sweeps = 0;
       !precise &&
       (!monitor.ready() || work_done(chains) < static_cast<double>(options.max_sweeps));) {
    target.runtime().report("sampling", sweeps, options.max_sweeps);
    const Index length = std::min(monitor.batch_length(), options.max_sweeps - sweeps);
    const bool news = advance(target, chains, length);
    sweeps += length;
    if (length == monitor.batch_length()) {
      monitor.add_batch();
    }
    if (!monitor.ready()) {
      continue;
    }
    estimate = monitor.estimate(target.runtime());
    diagnostics = monitor.diagnostics(estimate);
    // R-hat is noisy on short chains, so PIPs that are twice as precise as asked can outweigh it.
    const double most_error = options.tolerance * (diagnostics.r_hat <= good_r_hat ? 1 : 0.5);
    precise = !news && diagnostics.score_error <= most_error && diagnostics.r_hat <= poor_r_hat;
  }

  diagnostics.n_warmup = n_warmup;
  diagnostics.converged =
      diagnostics.score_error <= 2 * options.tolerance && diagnostics.r_hat <= poor_r_hat;
  Posterior posterior(target);
  posterior.pips = estimate.pip.head(target.n_units()).cwiseMax(0.0);
  posterior.pip_error = estimate.error.head(target.n_units());
  posterior.diagnostics = std::move(diagnostics);
  posterior.reached_bound = !precise;
  pool(target, chains, posterior);
  return posterior;
}

}  // namespace slabwise::sampler
