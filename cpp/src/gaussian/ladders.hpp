#pragma once

#include <vector>

#include "gaussian/regression.hpp"

namespace slabwise::gaussian {

/// Weighs one state at every value of one of its settings. A factorisation is a chain of dependent
/// steps, so those of the values run side by side in vector lanes.
class Ladders {
 public:
  explicit Ladders(const Regression& regression) : regression_(regression) {}

  /// The logs of each value's prior times the state's Bayes factor there. `products` is the
  /// members' Gram block at the state's level. The empty model's sum over the levels is 1.
  [[nodiscard]] ByLevel over(Setting varied, const State& state, const Matrix& products);

 private:
  static Index row_start(Index row) { return row * (row + 1) / 2; }

  void set_products(Setting varied, const State& state, const Matrix& products);
  /// Turns a row of the products into that of L, and returns what it leaves of its diagonal entry.
  ByLevel eliminate(Index row);

  const Regression& regression_;
  /// The lower triangle of the products of the members and y, by rows. It becomes L, of L D L',
  /// with D^-1 on its diagonal.
  std::vector<ByLevel> entries_;
  std::vector<ByLevel> scaled_row_;
};

}  // namespace slabwise::gaussian
