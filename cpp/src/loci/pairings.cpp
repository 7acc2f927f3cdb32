#include "loci/pairings.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace slabwise::internal {
namespace {

constexpr std::size_t largest_cluster = 14;
constexpr double faintest_link = 1e-9;
// Weights may be negative, and then cancel.
constexpr double least_total = 1e-300;

}  // namespace

Pairings::Pairings(Matrix weights)
    : weights_(std::move(weights)),
      clusters_(weights_.rows() + weights_.cols()),
      cluster_of_(clusters_.size()) {
  const Index n_rows = weights_.rows();
  std::iota(cluster_of_.begin(), cluster_of_.end(), 0);
  for (const Index i : cluster_of_) {
    if (i < n_rows) {
      clusters_[i].rows = {i};
    } else {
      clusters_[i].columns = {i - n_rows};
    }
  }
  join_clusters();
  for (Cluster& cluster : clusters_) {
    cluster.total = std::max(total_without(cluster, none, none), least_total);
    log_total_ += std::log(cluster.total);
  }
  for (Index i = 0; i < std::ssize(cluster_of_); ++i) {
    const Cluster& cluster = clusters_[cluster_of_[i]];
    unpaired_alone_.push_back(
        total_without(cluster, i < n_rows ? i : none, i < n_rows ? none : i - n_rows) /
        cluster.total);
  }
}

void Pairings::join_clusters() {
  const Index n_rows = weights_.rows();
  const auto strength = [&](Index link) { return std::abs(weights_(link)); };
  Columns links(weights_.size());
  std::iota(links.begin(), links.end(), 0);
  std::erase_if(links, [&](Index link) { return strength(link) < faintest_link; });
  std::ranges::stable_sort(links, std::greater(), strength);
  for (const Index link : links) {
    const Index kept = cluster_of_[link % n_rows];
    const Index joined = cluster_of_[n_rows + (link / n_rows)];
    Cluster& into = clusters_[kept];
    Cluster& from = clusters_[joined];
    if (kept != joined &&
        into.rows.size() + into.columns.size() + from.rows.size() + from.columns.size() <=
            largest_cluster) {
      into.rows.insert(into.rows.end(), from.rows.begin(), from.rows.end());
      into.columns.insert(into.columns.end(), from.columns.begin(), from.columns.end());
      from = {};
      std::ranges::replace(cluster_of_, joined, kept);
    }
  }
}

double Pairings::total_without(const Cluster& cluster, Index row, Index column) const {
  Columns rows = cluster.rows;
  Columns columns = cluster.columns;
  std::erase(rows, row);
  std::erase(columns, column);
  Matrix block = weights_(rows, columns);
  if (block.cols() > block.rows()) {
    block.transposeInPlace();
  }
  // By the set of columns that the rows so far have taken.
  Vector sums = Vector::Unit(Index{1} << block.cols(), 0);
  for (Index i = 0; i < block.rows(); ++i) {
    for (Index taken = sums.size() - 1; taken > 0; --taken) {
      for (Index j = 0; j < block.cols(); ++j) {
        if (((taken >> j) & 1) != 0) {
          sums[taken] += block(i, j) * sums[taken ^ (Index{1} << j)];
        }
      }
    }
  }
  return sums.sum();
}

double Pairings::unpaired(Index row, Index column) const {
  const Index other = weights_.rows() + column;
  if (row != none && column != none && cluster_of_[row] == cluster_of_[other]) {
    const Cluster& cluster = clusters_[cluster_of_[row]];
    return total_without(cluster, row, column) / cluster.total;
  }
  return (row == none ? 1 : unpaired_alone_[row]) * (column == none ? 1 : unpaired_alone_[other]);
}

}  // namespace slabwise::internal
