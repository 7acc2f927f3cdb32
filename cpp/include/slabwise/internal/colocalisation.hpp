// Whether two traits share causal variants, from each one's own posterior. This serves the Python
// package, and may change in any release.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

namespace slabwise::internal {

/// What a fit or a folder keeps of one trait's posterior. An optional span is empty if unknown.
struct TraitPosterior {
  /// For each variant. `coef` is averaged over the models, and `z` is marginal, or NaN.
  std::span<const double> pip;
  std::span<const double> coef;
  std::span<const double> z;
  /// Along the genome, in any unit.
  std::span<const double> place;
  /// Optional: the fit's prior weights.
  std::span<const double> weights;

  /// Each variant's group, or -1. The credible sets come first, and then any dropped sets.
  std::span<const std::int64_t> group;
  std::span<const double> group_probability;
  std::int64_t n_sets = 0;
  /// If not, groups like the dropped sets are looked for.
  bool lists_dropped_sets = false;

  /// Optional: equally likely models, as in `posterior::Draws`.
  std::span<const std::int64_t> draw_offsets;
  std::span<const std::int64_t> draw_indices;
  std::span<const double> draw_coef;
  /// Optional.
  std::span<const double> size_probabilities;
  double log_bayes_factor = 0;

  /// The fit's inclusion rate was Beta(1, `prior_b`), for so many candidates, and larger models
  /// than `max_size` were ruled out.
  double prior_b = 1;
  std::int64_t n_candidates = 0;
  std::int64_t max_size = 0;
};

/// How one trait's variants stand to the other trait's.
enum class Seen : std::uint8_t { by_both, missing, outside };

struct VariantMatches {
  /// For each variant of a: its place among b's, or -1; and -1 if b counts the other allele, or 1.
  std::span<const std::int64_t> partner;
  std::span<const double> orientation;
  /// A `Seen` for each variant of a, and of b.
  std::array<std::span<const std::uint8_t>, 2> seen;
};

/// The odds that a variant affects a alone, b alone, and both, against neither.
struct SharingPrior {
  double p1 = 0;
  double p2 = 0;
  double p12 = 0;
};

struct SignalSummary {
  std::int64_t lead = 0;
  /// The shares of its probability at variants that are `missing`, and `outside`.
  double missing = 0;
  double outside = 0;
};

/// The likeliest shared variant, given that there is one.
struct SharedVariant {
  /// Among a's, or -1 if there can be none.
  std::int64_t index = -1;
  double probability = 0;
  /// 1 if an allele moves both traits the same way, -1 if not, and 0 if that is unknown.
  int direction = 0;
};

/// Under one prior. A pair of signals (s, t) is at `s * (b's signals) + t`.
struct Sharing {
  /// No effect, in a alone, in b alone, in both but none shared, and some shared.
  std::array<double, 5> hypotheses{};
  std::vector<double> shared;
  std::vector<double> distinct;
};

struct Colocalisation {
  /// Of a and of b: the signals, which start with the given groups, and each variant's.
  std::array<std::vector<SignalSummary>, 2> signals;
  std::array<std::vector<std::int64_t>, 2> group;
  /// For each pair of signals, and for the locus under the first prior.
  std::vector<SharedVariant> pair_variants;
  SharedVariant locus_variant;
  std::vector<Sharing> by_prior;
};

[[nodiscard]] Colocalisation colocalise(const TraitPosterior& a, const TraitPosterior& b,
                                        const VariantMatches& matches,
                                        std::span<const SharingPrior> priors);

}  // namespace slabwise::internal
