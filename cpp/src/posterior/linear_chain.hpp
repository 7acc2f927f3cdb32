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
class LinearChain final : public Chain {
 public:
  LinearChain(const Target& target, const Random& random, const Columns& start);

  [[nodiscard]] std::optional<double> log_mass_of_singles() const override;

 private:
  /// The vectors that are as long as p.
  struct Workings {
    explicit Workings(const Target& target)
        : model(target.gram(), target.design().xty()),
          filled(std::make_unique<Conditional>(target)),
          vacant(std::make_unique<Conditional>(target)) {}

    RidgeModel model;
    std::unique_ptr<Conditional> filled;
    std::unique_ptr<Conditional> vacant;
  };

  void wake() override;
  void rest() override;
  void accumulate_vacant() override;
  void update(std::span<const Index> slots) override;
  [[nodiscard]] double record() override;

  void refresh_vacant();
  [[nodiscard]] GramCache::Column fetch(Index column, Conditional& conditional);
  void reset_model(Columns members, std::vector<double> extras);
  /// Turns the posterior of the model with its slabs into that of the model.
  [[nodiscard]] double log_slab_correction() const;

  /// Null while a large chain waits for its turn. It then keeps only the three after it.
  std::unique_ptr<Workings> work_;
  std::vector<double> extras_;
  std::vector<GramCache::Column> gram_columns_;
  Index level_;
  Evidence evidence_;
  Forecast forecast_;
  Index changes_since_reset_ = 0;
};

}  // namespace slabwise::posterior
