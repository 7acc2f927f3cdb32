#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "design/gram_store.hpp"
#include "slabwise/summary.hpp"

namespace slabwise::summary {

/// What the rounding of single precision or six decimals can take off an eigenvalue of a few dozen
/// variants. Noise below it is no noise.
constexpr double slight_rounding = 2e-5;

/// An edge of the tree that joins all variants by their strongest correlations.
struct Link {
  Index variant = 0;
  Index neighbour = 0;
};

/// Variants in close LD, and their correlations.
struct Group {
  Columns variants;
  Matrix ld;
};

class LD {
 public:
  LD(const Correlations& correlations, std::span<const std::string> labels, Runtime& runtime);

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] double operator()(Index row, Index column) const;
  [[nodiscard]] Vector column(Index column) const;
  [[nodiscard]] Matrix block(std::span<const Index> rows, std::span<const Index> columns) const;

  [[nodiscard]] const std::vector<Link>& links() const { return links_; }
  /// Each variant is in one. A z-score's closest relatives, which are what can contradict it, are
  /// in its group.
  [[nodiscard]] const std::vector<Group>& groups() const { return groups_; }
  /// A variant's group, and its position there.
  [[nodiscard]] std::pair<Index, Index> place(Index variant) const { return places_[variant]; }
  /// What must be added to the diagonal to make every group positive definite.
  [[nodiscard]] double rounding() const { return rounding_; }
  /// What had to be mended.
  [[nodiscard]] const std::vector<Finding>& findings() const { return findings_; }
  [[nodiscard]] const std::shared_ptr<SharedSpectrum>& spectrum() const { return spectrum_; }

 private:
  void check_values(std::span<const std::string> labels, Runtime& runtime);
  /// Returns the variants in the order in which the tree reached them.
  Columns grow_tree(Runtime& runtime);
  void cut_groups(const Columns& order);
  void measure_rounding(Runtime& runtime);

  /// Its columns are contiguous.
  Correlations values_;
  Index size_ = 0;
  /// Holds `values_` if the caller's matrix was not symmetric.
  Eigen::MatrixXf mended_;
  std::vector<Link> links_;
  std::vector<Group> groups_;
  std::vector<std::pair<Index, Index>> places_;
  double rounding_ = 0;
  std::vector<Finding> findings_;
  std::shared_ptr<SharedSpectrum> spectrum_ = std::make_shared<SharedSpectrum>();
};

}  // namespace slabwise::summary
