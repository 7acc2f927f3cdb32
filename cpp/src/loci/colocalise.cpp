// Under the joint prior, a pair of models has the product of their separate posteriors, times
// gain = p12 / (p1 p2) for each variant in both. Writing gain as 1 + (gain - 1) makes the mean of
// that factor a sum over the ways to pair a's signals with b's.
#include <algorithm>
#include <cmath>
#include <utility>

#include "core/require.hpp"
#include "loci/pairings.hpp"
#include "loci/presence.hpp"
#include "loci/signals.hpp"
#include "slabwise/internal/colocalisation.hpp"

namespace slabwise::internal {
namespace {

constexpr double least_prior = 1e-15;
// Stands for 0 in a divisor, and keeps a product of seven weights finite.
constexpr double least_factor = 1e-12;

/// One trait, and how much of it the other has seen.
struct ComparedTrait {
  ComparedTrait(const TraitPosterior& given, std::span<const std::uint8_t> seen)
      : posterior(given), signals(find_signals(given)) {
    require(seen.size() == given.pip.size(), "each variant must be marked as seen or not");
    for (const Signal& signal : signals.all) {
      SignalSummary& summary = summaries.emplace_back();
      double largest = 0;
      for (const auto& [j, share] : signal.shares) {
        summary.missing += static_cast<Seen>(seen[j]) == Seen::missing ? share : 0;
        summary.outside += static_cast<Seen>(seen[j]) == Seen::outside ? share : 0;
        summary.lead = share > largest ? j : summary.lead;
        largest = std::max(largest, share);
      }
    }
  }

  /// How far the other trait's data say nothing about a signal. While it has half of the signal's
  /// probability, those variants speak for the missing ones, with which they are in LD.
  [[nodiscard]] double blindness(Index signal) const {
    return std::max((2 * summaries[signal].missing) - 1, 0.0);
  }

  /// That it has no effect in the stretch that both traits cover.
  [[nodiscard]] double is_empty(const Presence& presence) const {
    double empty = std::pow(presence.rest_is_empty, std::max(1 - summaries.back().outside, 0.0));
    for (Index s = 0; s < signals.count(); ++s) {
      empty *= 1 - (presence.of[s] * (1 - summaries[s].outside));
    }
    return std::clamp(1 - (presence.scale * (1 - empty)), 0.0, 1.0);
  }

  const TraitPosterior& posterior;
  Signals signals;
  std::vector<SignalSummary> summaries;
};

/// The mean of gain^(shared variants), if all signals were independent. `meetings` has the chance
/// that two signals are there and at one variant. Its last row and column are for the rests, which
/// may meet any number of signals.
class SharingSum {
 public:
  SharingSum(const Matrix& meetings, double gain)
      : rows_(with_rest(meetings.rightCols(1), gain)),
        columns_(with_rest(meetings.bottomRows(1).transpose(), gain)),
        pairings_(((gain - 1) * meetings.topLeftCorner(rows_.size(), columns_.size()))
                      .cwiseQuotient(rows_ * columns_.transpose())) {
    const double rests = (gain - 1) * meetings(rows_.size(), columns_.size());
    log_total_ = pairings_.log_total() + rows_.array().log().sum() + columns_.array().log().sum() +
                 (rests > 0 ? std::log1p(rests) : rests);
  }

  [[nodiscard]] double log_total() const { return log_total_; }

  /// The sum without these signals, as a share of the total. A rest is never taken away.
  [[nodiscard]] double without(Index row, Index column) const {
    const bool has_row = row < rows_.size();
    const bool has_column = column < columns_.size();
    return pairings_.unpaired(has_row ? row : Pairings::none,
                              has_column ? column : Pairings::none) /
           ((has_row ? rows_[row] : 1) * (has_column ? columns_[column] : 1));
  }

 private:
  static Vector with_rest(const Vector& meetings, double gain) {
    return (1 + ((gain - 1) * meetings.head(meetings.size() - 1).array())).max(least_factor);
  }

  Vector rows_;
  Vector columns_;
  Pairings pairings_;
  double log_total_ = 0;
};

class Colocaliser {
 public:
  Colocaliser(const TraitPosterior& a, const TraitPosterior& b, const VariantMatches& matches)
      : a_(a, matches.seen[0]), b_(b, matches.seen[1]), matches_(matches) {
    const auto exists = [&](Index j) { return j >= -1 && j < std::ssize(b.pip); };
    require(matches.partner.size() == a.pip.size() && matches.orientation.size() == a.pip.size() &&
                std::ranges::all_of(matches.partner, exists),
            "each variant of a needs its place among b's");
    set_overlaps();
    set_weight_product();
  }

  Colocalisation run(std::span<const SharingPrior> priors) {
    Colocalisation result;
    for (const SharingPrior& prior : priors) {
      Matrix shared;
      result.by_prior.push_back(under(prior, shared));
      if (result.by_prior.size() == 1) {
        result.locus_variant = likeliest(locus_shares(shared));
      }
    }
    for (Index s = 0; s < a_.signals.count(); ++s) {
      for (Index t = 0; t < b_.signals.count(); ++t) {
        result.pair_variants.push_back(likeliest(products_[pair(s, t)]));
      }
    }
    a_.summaries.pop_back();
    b_.summaries.pop_back();
    result.signals = {std::move(a_.summaries), std::move(b_.summaries)};
    result.group = {std::move(a_.signals.group), std::move(b_.signals.group)};
    return result;
  }

 private:
  using Shares = std::vector<Signal::Share>;

  [[nodiscard]] Index pair(Index s, Index t) const { return (s * overlaps_.cols()) + t; }

  void set_overlaps() {
    overlaps_.setZero(std::ssize(a_.signals.all), std::ssize(b_.signals.all));
    products_.resize(overlaps_.size());
    const auto by_chance =
        1 / static_cast<double>(std::max(a_.posterior.n_candidates, b_.posterior.n_candidates));
    for (Index t = 0; t < overlaps_.cols(); ++t) {
      std::vector<double> theirs(b_.posterior.pip.size());
      for (const auto& [j, share] : b_.signals.all[t].shares) {
        theirs[j] = share;
      }
      for (Index s = 0; s < overlaps_.rows(); ++s) {
        for (const auto& [j, share] : a_.signals.all[s].shares) {
          if (const Index k = matches_.partner[j]; k >= 0 && theirs[k] > 0) {
            products_[pair(s, t)].push_back({.variant = j, .value = share * theirs[k]});
            overlaps_(s, t) += share * theirs[k];
          }
        }
        // Where the data are silent the prior stands, so a missing variant is not called distinct.
        const double blind = std::max(a_.blindness(s) * (1 - b_.summaries[t].outside),
                                      b_.blindness(t) * (1 - a_.summaries[s].outside));
        overlaps_(s, t) += blind * by_chance;
      }
    }
  }

  /// Two traits that favour the same variants would otherwise have a mean p12 above the one given.
  void set_weight_product() {
    const auto& ours = a_.posterior.weights;
    const auto& theirs = b_.posterior.weights;
    if (ours.empty() || theirs.empty()) {
      return;
    }
    Eigen::Array4d sums = Eigen::Array4d::Zero();
    for (Index j = 0; j < std::ssize(ours); ++j) {
      if (const Index k = matches_.partner[j]; k >= 0) {
        sums += Eigen::Array4d(1, ours[j] * theirs[k], ours[j], theirs[k]);
      }
    }
    weight_product_ = sums[1] > 0 ? (sums[0] / sums[2]) * (sums[1] / sums[3]) : 1;
  }

  /// `shared` gets the expected number of shared variants of each pair, the rests among them.
  Sharing under(const SharingPrior& prior, Matrix& shared) const {
    require(std::min({prior.p1, prior.p2, prior.p12}) >= least_prior &&
                std::isfinite(prior.p1 + prior.p2 + prior.p12),
            "p1, p2 and p12 must be finite and at least ", least_prior);
    const Presence in_a = presence_under(prior.p1, a_.posterior, a_.signals);
    const Presence in_b = presence_under(prior.p2, b_.posterior, b_.signals);
    const Matrix meetings = Matrix::NullaryExpr(
        overlaps_.rows(), overlaps_.cols(),
        [&](Index s, Index t) { return in_a.of[s] * in_b.of[t] * overlaps_(s, t); });
    const double gain = prior.p12 / (prior.p1 * prior.p2 * weight_product_);
    const SharingSum sum(meetings, gain);

    // All of these are over the sum's total, which may be too large for a double.
    const double scale = in_a.scale * in_b.scale;
    const double unit = std::exp(-std::max(sum.log_total(), -600.0));
    const double total = std::max(scale + ((1 - scale) * unit), least_factor * unit);
    const double unshared =
        (scale * std::exp(SharingSum(meetings, 0).log_total() - sum.log_total())) +
        ((1 - scale) * unit);

    Sharing found;
    const double no_a = a_.is_empty(in_a);
    const double no_b = b_.is_empty(in_b);
    auto& [h0, h1, h2, h3, h4] = found.hypotheses;
    h0 = std::min(no_a * no_b * unit / total, 1.0);
    h1 = std::min((1 - no_a) * no_b * unit / total, 1 - h0);
    h2 = std::min(no_a * (1 - no_b) * unit / total, 1 - h0 - h1);
    const double both = std::max(1 - h0 - h1 - h2, 0.0);
    h4 = std::clamp(1 - (unshared / total), 0.0, both);
    h3 = both - h4;

    const Index n_a = a_.signals.count();
    const Index n_b = b_.signals.count();
    shared = Matrix::NullaryExpr(n_a + 1, n_b + 1, [&](Index s, Index t) {
      return gain * meetings(s, t) * sum.without(s, t) * scale / total;
    });
    for (Index s = 0; s < n_a; ++s) {
      for (Index t = 0; t < n_b; ++t) {
        const double lacks_s = 1 - in_a.of[s];
        const double lacks_t = 1 - in_b.of[t];
        const double present = 1 - (lacks_s * sum.without(s, n_b)) -
                               (lacks_t * sum.without(n_a, t)) +
                               (lacks_s * lacks_t * sum.without(s, t));
        found.shared.push_back(std::clamp(shared(s, t), 0.0, h4));
        found.distinct.push_back(std::clamp(present * scale / total, found.shared.back(), 1.0) -
                                 found.shared.back());
      }
    }
    return found;
  }

  /// Each variant's probability of being shared.
  [[nodiscard]] Shares locus_shares(const Matrix& shared) const {
    Shares all(a_.posterior.pip.size());
    for (Index s = 0; s < shared.rows(); ++s) {
      for (Index t = 0; t < shared.cols(); ++t) {
        for (const auto& [j, product] : products_[pair(s, t)]) {
          all[j] = {.variant = j,
                    .value = all[j].value + (shared(s, t) * product / overlaps_(s, t))};
        }
      }
    }
    return all;
  }

  [[nodiscard]] SharedVariant likeliest(const Shares& shares) const {
    SharedVariant best;
    double total = 0;
    for (const auto& [j, value] : shares) {
      total += value;
      if (value > best.probability) {
        best = {.index = j, .probability = value};
      }
    }
    if (best.index >= 0) {
      const auto sign = [](double value) { return value == 0 ? 0 : std::copysign(1, value); };
      best.probability /= total;
      best.direction = static_cast<int>(sign(a_.posterior.coef[best.index]) *
                                        sign(b_.posterior.coef[matches_.partner[best.index]]) *
                                        matches_.orientation[best.index]);
    }
    return best;
  }

  ComparedTrait a_;
  ComparedTrait b_;
  const VariantMatches& matches_;
  /// For each pair of signals, given both: that they lie at one variant, and at each of a's.
  Matrix overlaps_;
  std::vector<Shares> products_;
  double weight_product_ = 1;
};

}  // namespace

Colocalisation colocalise(const TraitPosterior& a, const TraitPosterior& b,
                          const VariantMatches& matches, std::span<const SharingPrior> priors) {
  return Colocaliser(a, b, matches).run(priors);
}

}  // namespace slabwise::internal
