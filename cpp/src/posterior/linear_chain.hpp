#pragma once

#include <memory>
#include <span>
#include <vector>

#include "models/ridge_model.hpp"
#include "posterior/chain.hpp"
#include "posterior/conditional.hpp"
#include "posterior/evidence.hpp"
#include "posterior/forecast.hpp"

namespace slabwise::posterior {

/// The chain of the linear model, whose slots are drawn from their exact conditionals.
class LinearChain : public Chain {
 public:
  LinearChain(const Target& target, const Random& random, const Columns& start);

  [[nodiscard]] std::optional<double> log_mass_of_singles() const override;

 protected:
  /// Until `leave`, the chain moves among the columns of `scope`, and `members_` counts in those.
  void enter(const Target& scope);
  void leave();

  /// As the last run left them: the members' extra ridges, and the level.
  std::vector<double> extras_;
  Index level_;

 private:
  /// All that depends on the columns in scope.
  struct Workings {
    explicit Workings(const Target& scope)
        : target(scope),
          model(scope.gram(), scope.design().xty()),
          filled(std::make_unique<Conditional>(scope)),
          vacant(std::make_unique<Conditional>(scope)),
          evidence(scope) {}

    const Target& target;
    RidgeModel model;
    std::unique_ptr<Conditional> filled;
    std::unique_ptr<Conditional> vacant;
    Evidence evidence;
    Forecast forecast;
  };

  void wake() override;
  void rest() override;
  void accumulate_vacant() override;
  void update(std::span<const Index> slots) override;
  [[nodiscard]] double record() override;

  void refresh_vacant();
  void reset_model(Columns members, std::vector<double> extras);
  /// Turns the posterior of the model with its slabs into that of the model.
  [[nodiscard]] double log_slab_correction() const;

  /// Null while a large chain waits for its turn. It then keeps only its Gram columns.
  std::unique_ptr<Workings> work_;
  std::vector<GramCache::Column> gram_columns_;
  Index changes_since_reset_ = 0;
};

}  // namespace slabwise::posterior
