// What the sampler needs to know of a model.
//
// It selects units. A unit has a vector of effects: one for a column, or one in each study for a
// variant of several studies. Only a likelihood knows what they are.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "models/gram_cache.hpp"
#include "sampler/conditional.hpp"
#include "sampler/size_prior.hpp"
#include "sampler/slabs.hpp"

namespace slabwise::sampler {

using posterior::Draws;

/// A point of a chain.
struct State {
  Columns members;
  /// For each member, the part of the effect prior that it drew. Kind 0 is the widest.
  Columns kinds;
  /// What all members share, such as the size of a background, as places on the likelihood's grids.
  Columns settings;
};

/// What the ends of sweeps leave behind.
struct Record {
  /// On the standardised scale.
  Draws draws;
  /// For each draw, the likelihood's other parameters, if it has any.
  std::vector<Vector> other_draws;
  /// Of whatever the likelihood wants averaged.
  Vector sums;
};

/// Follows one chain, and scores all units given its members.
class Scorer {
 public:
  virtual ~Scorer() = default;

  [[nodiscard]] virtual State state() const = 0;
  /// It must not outlive the scorer.
  [[nodiscard]] virtual std::unique_ptr<Conditional> conditional() = 0;
  /// Of every unit against none, in the place of `own`, which is a member or `empty`.
  [[nodiscard]] virtual Vector log_bayes_factors(Index own) = 0;

  struct Ending {
    /// Of the members against none, over all their kinds and all settings.
    double log_bayes_factor = 0;
    /// Whether conditionals from before are out of date.
    bool moved = false;
  };
  /// Redraws the settings, and adds to the record.
  [[nodiscard]] virtual Ending end_sweep(Index n_draws, Random& random, Record& record) = 0;
};

/// The true likelihood, for a chain whose scorer only approximates it. Draws from the scorer are
/// then proposals.
class Corrector {
 public:
  virtual ~Corrector() = default;

  /// The rise of the log Bayes factor if `chosen` takes the place of `own`. Either may be `empty`.
  /// A corrector that moves parameters of its own adds the log of their Metropolis-Hastings ratio.
  [[nodiscard]] virtual double propose(Index own, Index chosen, Random& random) = 0;
  virtual void accept() = 0;
  /// Follows the scorer's own, which left `settings`. Returns the true log Bayes factor.
  [[nodiscard]] virtual double end_sweep(const Columns& settings, Index n_draws, Random& random,
                                         Record& record) = 0;
};

/// The data and the prior of the effects. All chains share it.
class Likelihood {
 public:
  virtual ~Likelihood() = default;

  /// Over the sorted units of `scope`, or over all if that is empty. `state` and the prior
  /// `weights` count in those.
  [[nodiscard]] virtual std::unique_ptr<Scorer> scorer(const State& state, const Vector& weights,
                                                       const Columns& scope) const = 0;
  /// Null if the scorer is exact.
  [[nodiscard]] virtual std::unique_ptr<Corrector> corrector(const State& /*state*/) const {
    return nullptr;
  }
  /// Where the scorer is not exact: the true log Bayes factor of a sorted model, or nearly.
  [[nodiscard]] virtual std::optional<double> log_bayes_factor(const Columns& /*model*/) const {
    return {};
  }
  /// Whether a scorer can take a scope, and costs less for it.
  [[nodiscard]] virtual bool takes_scopes() const { return false; }

  [[nodiscard]] virtual const Slabs& slabs() const = 0;
  /// The width of `Tally::moments`, and the length of `Record::sums`.
  [[nodiscard]] virtual Index moments_width() const { return n_moments; }
  [[nodiscard]] virtual Index sums_length() const = 0;
  /// The log of the sum of the single units' Bayes factors times `weights`, if that is cheap to
  /// know.
  [[nodiscard]] virtual std::optional<double> log_sum_of_singles(const Vector& /*weights*/) const {
    return {};
  }
};

/// Where chains begin.
struct Start {
  explicit Start(State good = {}) : state(std::move(good)) {}

  /// A good model. Only the first chain begins with it, but all with its settings.
  State state;
  /// Units that help only together, which a chain is slow to find. Those beyond doubt join the
  /// start of every chain, and the rivals that of every second one.
  Columns inseparable;
  Columns rivals;
  /// Other units that could matter, although no single move from `state` shows it.
  Columns favoured;
};

constexpr double ordinary_model = 50;

/// A posterior to sample and summarise.
struct Target {
  [[nodiscard]] Runtime& runtime() const { return correlations.runtime(); }
  [[nodiscard]] Index n_units() const { return prior.weights().size(); }

  const Options& options;
  const SizePrior& prior;
  const Likelihood& likelihood;
  /// Gives the coefficients their units.
  const Design& design;
  /// Gives the purity and the duplicates.
  GramCache& correlations;
  /// Each unit's z-score alone.
  Vector z;
  Start start;
  /// A sweep costs about the square of the model's size. Up to this size it counts as one.
  double ordinary_size = ordinary_model;
};

/// Of a standardised design.
inline Vector z_scores(const Design& design) { return design.xty() / std::sqrt(design.n()); }

/// With the widest kind for all members.
inline State state_of(Columns members, Columns settings) {
  Columns kinds(members.size());
  return {
      .members = std::move(members), .kinds = std::move(kinds), .settings = std::move(settings)};
}

}  // namespace slabwise::sampler
