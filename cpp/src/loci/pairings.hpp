// Sums over the ways to pair rows with columns, each at most once, of the product of the weights.
#pragma once

#include <vector>

#include "core/types.hpp"

namespace slabwise::internal {

/// Exact within clusters of up to 14 rows and columns. The weakest links, which would make a
/// cluster larger, are left out of the sums.
class Pairings {
 public:
  explicit Pairings(Matrix weights);

  [[nodiscard]] double log_total() const { return log_total_; }
  /// The share of the total in which these are unpaired. Either may be `none`.
  [[nodiscard]] double unpaired(Index row, Index column) const;

  static constexpr Index none = -1;

 private:
  struct Cluster {
    Columns rows;
    Columns columns;
    double total = 1;
  };

  void join_clusters();
  [[nodiscard]] double total_without(const Cluster& cluster, Index row, Index column) const;

  Matrix weights_;
  std::vector<Cluster> clusters_;
  /// For the rows, and then the columns.
  Columns cluster_of_;
  std::vector<double> unpaired_alone_;
  double log_total_ = 0;
};

}  // namespace slabwise::internal
