// Association results and LD that need not come from the same people.
//
// `check` tests z against the LD and finds the noise that reconciles them. `posterior::fit_locus`
// fits the outcome, and `cross_products` hands it to any other method.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/error.hpp"

namespace slabwise::summary {

/// One of its two strides must be 1.
using Correlations = std::variant<MatrixView<double>, MatrixView<float>>;

/// Signed correlations with their decomposition. Any number of traits may use it at once.
class LD;

/// The correlations are read in place, so they must outlive the answer and all that is made from
/// it. `labels` are what messages call the variants, and are optional.
[[nodiscard]] SLABWISE_API std::shared_ptr<const LD> prepare_ld(const Correlations& correlations,
                                                                std::span<const std::string> labels,
                                                                const Control& control);

struct Study {
  /// t or score statistics. NaN marks a variant without one, which stays a candidate.
  std::span<const double> z;
  /// One sample size, or one for each variant.
  std::span<const double> n;
  /// With these, coefficients are for one allele and in the units of a trait of spread `y_sd`.
  /// Optional.
  std::span<const double> standard_errors;
  double y_sd = 1;
  /// The samples behind the LD, if they are known and are not the study's. Otherwise 0.
  std::int64_t n_reference = 0;
  /// Variants by cohorts: whether each cohort of a meta-analysis tested each variant. Optional.
  MatrixView<std::uint8_t> cohorts;
  /// Optional.
  std::span<const std::string> labels;
};

enum class Verdict : std::uint8_t { sound, repaired, unreliable };

/// One thing that a user should know. A result's verdict is the worst of its findings'.
struct Finding {
  Verdict verdict = Verdict::sound;
  std::string message;
};

struct SetAside {
  std::int64_t variant = 0;
  std::string reason;
};

struct Report {
  Verdict verdict = Verdict::sound;
  std::vector<Finding> findings;
  /// What each z-score should be, given the others.
  std::vector<double> expected_z;
  /// The worst first.
  std::vector<SetAside> set_aside;
  /// After a fit: the genome-wide significant variants that no credible set holds or explains.
  std::vector<std::int64_t> unexplained;
  /// Whether z was read as a score statistic, and not as a t statistic.
  bool score_statistics = false;
  /// The covariance of z is `inflation` times the LD, plus independent noise whose variance is
  /// `noise` + `relative_noise` z^2, plus what differences in n add.
  double inflation = 1;
  double noise = 0;
  double relative_noise = 0;
  /// The sample size that all z-scores were scaled to.
  std::int64_t n = 0;
};

/// One trait's likelihood at a locus. It keeps no view of the `Study`.
class Locus;

[[nodiscard]] SLABWISE_API std::shared_ptr<const Locus> check(std::shared_ptr<const LD> ld,
                                                              const Study& study,
                                                              const Control& control);

[[nodiscard]] SLABWISE_API const Report& report(const Locus& locus);

/// Fills the p x p values of `xtx` and the p of `xty`. The answer views them.
[[nodiscard]] SLABWISE_API SummaryStats cross_products(const Locus& locus, std::span<double> xtx,
                                                       std::span<double> xty,
                                                       const Control& control);

}  // namespace slabwise::summary
