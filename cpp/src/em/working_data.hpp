#pragma once

#include <vector>

#include "models/working_columns.hpp"
#include "slabwise/em.hpp"

namespace slabwise::em {

/// The rows that a fit may use: all, or all but one fold.
struct TrainingRows {
  /// 1 or 0 for each row. Empty means all.
  Vector mask;
  double n = 0;
  /// The fold left out, counted from 1; or 0.
  Index fold = 0;

  /// Zeroes the rows that are left out.
  [[nodiscard]] Matrix masked(Matrix values) const;
};

/// The data as the EM sees them. Their scale matters, since every run starts at a noise variance
/// of 1.
class WorkingData : public WorkingColumns {
 public:
  /// Checks the options.
  WorkingData(const Design& design, const CommonOptions& options, Runtime& runtime);

  [[nodiscard]] const CommonOptions& options() const { return options_; }
  [[nodiscard]] const std::vector<double>& spikes() const { return spikes_; }
  /// Whether the extended BIC chooses among models. Only it allows for a search over all columns,
  /// so only then may the fit take help from one.
  [[nodiscard]] bool prices_search() const {
    return options_.criterion == Criterion::ebic && spikes_.size() > 1;
  }
  [[nodiscard]] TrainingRows all_rows() const { return {.mask = {}, .n = n()}; }

 private:
  const CommonOptions& options_;
  std::vector<double> spikes_;
};

}  // namespace slabwise::em
