#include "em/working_data.hpp"

#include "core/require.hpp"

namespace slabwise::em {
namespace {

// The paper's examples have about this spread, which makes the first step lenient enough.
constexpr double standard_y_scale = 6;
// Beyond this ratio of the two variances, an update would lose every digit.
constexpr double widest_ratio = 1e14;

void check(const CommonOptions& options, const std::vector<double>& spikes) {
  const double slab = options.slab_variance;
  require(slab > 1e-100 && slab < 1e100, "slab_variance must be positive and finite, got ", slab);
  for (const double spike : spikes) {
    require(spike >= slab / widest_ratio && spike < slab, "spike_variance must lie between ",
            slab / widest_ratio, " and slab_variance (", slab, "), got ", spike);
  }
  require_pair_above(options.inclusion_prior, 1, "inclusion_prior");
  require_pair_above(options.noise_prior, 0, "noise_prior");
  require_at_least(2, options.n_folds, "n_folds");
  require_at_least(1, options.patience, "patience");
  require_at_least(1, options.max_iterations, "max_iterations");
}

}  // namespace

Matrix TrainingRows::masked(Matrix values) const {
  if (fold != 0) {
    values.array().colwise() *= mask.array();
  }
  return values;
}

WorkingData::WorkingData(const Design& design, const CommonOptions& options, Runtime& runtime)
    : WorkingColumns(design, runtime,
                     options.standardize ? std::optional(standard_y_scale) : std::nullopt),
      options_(options),
      spikes_(options.spike_variance) {
  if (spikes_.empty()) {
    for (const double multiple : {0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0}) {
      spikes_.push_back(multiple / n());
    }
  }
  check(options, spikes_);
  if (options.criterion == Criterion::cv) {
    const Index n_rows = design.rows("cross-validation").y().size();
    require(options.n_folds <= n_rows, "n_folds is ", options.n_folds, ", but there are only ",
            n_rows, " rows");
  }
}

}  // namespace slabwise::em
