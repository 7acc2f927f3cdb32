// A linear model that stands in for a family's likelihood, and proposes the sampler's moves.
#pragma once

#include <memory>

#include "design/design.hpp"
#include "families/marginals.hpp"

namespace slabwise::families {

/// The weighted least squares problem of the anchor of `marginals`, as an ordinary design.
struct WorkingDesign {
  /// `data` must share its columns.
  WorkingDesign(const Observations& data, const Design& base, const Marginals& marginals,
                Runtime& runtime);

  /// The rows' mean weight.
  double information;
  /// If not, every row has the mean weight, and X'X is that of the data.
  bool reweighted;
  std::unique_ptr<const Design> design;
};

/// That problem with a noise variance known to be 1, and in the units of the base design. An error
/// here costs rejected moves. It changes the posterior only through a polygenic background, whose
/// Bayes factors are this model's.
class StandIn final : public Design {
 public:
  StandIn(const WorkingDesign& working, const Design& base, const Columns& anchor, Index rung,
          const Marginals& marginals, Runtime& runtime);

  /// Of slabs on the log scale, for coefficients on this design's.
  [[nodiscard]] Eigen::Array4d ridges(const LogScaleSlabs& slabs) const {
    return slabs.ridges * (y_scale() * y_scale());
  }

  [[nodiscard]] std::vector<Vector> gram_columns(std::span<const Index> columns,
                                                 Runtime& runtime) const override {
    return working_.gram_columns(columns, runtime);
  }
  [[nodiscard]] Matrix block(std::span<const Index> columns, Runtime& runtime) const override {
    return working_.block(columns, runtime);
  }
  [[nodiscard]] std::vector<Vector> fingerprints(Runtime& runtime) const override {
    return working_.fingerprints(runtime);
  }
  [[nodiscard]] Index gram_batch() const override { return working_.gram_batch(); }
  [[nodiscard]] Index stored_bytes() const override { return working_.stored_bytes(); }
  [[nodiscard]] bool has_rows() const override { return working_.has_rows(); }
  [[nodiscard]] const Rows& rows(std::string_view purpose) const override {
    return working_.rows(purpose);
  }

 private:
  /// Moves X'y until the anchor's members, and the outsiders that look best, have about their true
  /// Bayes factors. The normal approximation is far off for a rare variant among few cases.
  void calibrate(const Columns& anchor, Index rung, const Marginals& marginals, Runtime& runtime);
  void set_known_noise(double explained);

  const Design& working_;
};

/// The sorted `model` without `column` if it is a member, and with it if not. An empty slot is
/// neither.
[[nodiscard]] Columns exchanged(Columns model, Index column);

}  // namespace slabwise::families
