#pragma once

#include <vector>

#include "sampler/chain.hpp"

namespace slabwise::sampler {

/// Follows the chains in batches of sweeps, to estimate the PIPs and how far they can be trusted.
///
/// There are two unbiased estimates of each PIP; see `Tally`. Each unit gets the blend of them
/// that varies least between batches.
class Monitor {
 public:
  struct Estimate {
    Vector pip;
    Vector error;
    /// The largest difference between two chains.
    double chain_spread = 0;
  };

  explicit Monitor(const Chains& chains);

  /// The sweeps that each chain should make before the next `add_batch`.
  [[nodiscard]] Index batch_length() const { return batch_length_; }
  void add_batch();
  /// Whether there are enough batches for an estimate.
  [[nodiscard]] bool ready() const;

  [[nodiscard]] Estimate estimate(Runtime& runtime) const;
  /// All fields but `converged` and `n_warmup`.
  [[nodiscard]] Diagnostics diagnostics(const Estimate& estimate) const;

 private:
  /// A chain's running sums at the end of a batch.
  struct Sums {
    Eigen::ArrayXf by_slot;
    Eigen::ArrayXf by_unit;
  };

  /// Fills `means`, of batches by chains, with one unit's batch means.
  void batch_means(Index unit, Eigen::ArrayXf Sums::* which, Matrix& means) const;
  /// Fills a range of `result`, and returns the chains' largest spread in it.
  double estimate_range(Index first, Index count, Estimate& result) const;
  [[nodiscard]] bool comes_and_goes(Index unit) const;

  const Chains& chains_;
  Index batch_length_;
  std::vector<std::vector<Sums>> sums_;
};

}  // namespace slabwise::sampler
