#include "gaussian/accounting.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "summary/findings.hpp"
#include "summary/labels.hpp"

namespace slabwise::gaussian {
namespace {

using posterior::CredibleSet;
using summary::Verdict;

// In standard deviations: what is left of a z-score that counts as explained.
constexpr double most_left = 4;

// A p-value of 1e-12.
constexpr double unmistakable_z = 7.1;

enum Reason : std::uint8_t { noise, background, doubtful_set, spread, n_reasons };
constexpr std::array<const char*, n_reasons> reasons{
    "the evidence is weak once LD mismatch and unequal sample sizes are allowed for",
    "the polygenic background may explain them",
    "the candidate set for their signal did not reach the required coverage or purity",
    "their signal is spread over variants too weakly correlated for a set",
};

/// Takes the set's effects off `left`, and leaves nothing of its own variants.
void explain(const summary::Locus& locus, const Design& design, const Result& result,
             const CredibleSet& set, Vector& left, std::vector<bool>& held) {
  for (const Index j : set.indices) {
    const double coef =
        result.selection.coef[j] - (result.background ? result.background->coef[j] : 0);
    left -=
        (std::sqrt(design.n()) * coef / (design.unit(j) * set.probability)) * locus.ld().column(j);
    held[j] = true;
  }
}

}  // namespace

bool loses_lead(const summary::Locus& locus, const summary::Report& report) {
  const Vector& given = locus.scores().given();
  const double peak = given.array().isNaN().select(0, given.cwiseAbs()).maxCoeff();
  return peak > unmistakable_z && std::ranges::any_of(report.unexplained, [&](Index j) {
           return std::abs(given[j]) == peak;
         });
}

void account_for_signals(const summary::Locus& locus, const Design& design, const Result& result,
                         summary::Report& report) {
  const Vector& given = locus.scores().given();
  Columns open;
  for (Index j = 0; j < given.size(); ++j) {
    if (std::abs(given[j]) > summary::significant_z) {
      open.push_back(j);
    }
  }
  std::ranges::stable_sort(open, std::greater(), [&](Index j) { return std::abs(given[j]); });
  const double peak = open.empty() ? 0 : std::abs(given[open.front()]);

  Vector left = locus.z();
  std::vector<bool> held(given.size());
  const auto is_explained = [&](Index j) {
    return held[j] || std::abs(left[j]) < std::min(most_left * std::sqrt(locus.variances()[j]),
                                                   0.75 * std::abs(locus.z()[j]));
  };
  for (const CredibleSet& set : result.credible_sets) {
    explain(locus, design, result, set, left, held);
  }
  std::erase_if(open, is_explained);
  // These are named already, but a list of them may be cut short.
  Columns aside;
  for (const summary::SetAside& entry : report.set_aside) {
    if (std::erase(open, entry.variant) > 0) {
      aside.push_back(entry.variant);
    }
  }
  std::ranges::stable_sort(aside, std::greater(), [&](Index j) { return std::abs(given[j]); });
  for (Index i = 0; i < std::ssize(result.dropped_sets) && !open.empty(); ++i) {
    explain(locus, design, result, result.dropped_sets[i].set, left, held);
  }

  std::array<Columns, n_reasons> unexplained;
  for (const Index j : open) {
    const double weighted = std::abs(design.xty()[j]) / std::sqrt(design.squared_norm(j));
    Reason reason = is_explained(j) ? doubtful_set : spread;
    if (!locus.is_plain() && weighted < 0.9 * summary::significant_z) {
      reason = noise;
    } else if (result.background && result.background->probability > 0.5) {
      reason = background;
    }
    unexplained[reason].push_back(j);
  }

  const auto name = [&](const Columns& variants, const char* reason, bool grave) {
    if (variants.empty()) {
      return;
    }
    const bool lost = grave && result.credible_sets.empty() && peak > unmistakable_z &&
                      std::abs(given[variants.front()]) == peak;
    summary::add_finding(
        report, lost ? Verdict::unreliable : Verdict::sound,
        join("no credible set contains or explains ",
             summary::counted(std::ssize(variants), "genome-wide significant variant"), ", as ",
             reason, ": ", summary::listed(variants, [&](Index j) {
               return join(locus.scores().label(j), " (z ", summary::one_decimal(given[j]), ")");
             })));
    report.unexplained.insert(report.unexplained.end(), variants.begin(), variants.end());
  };
  name(aside, "their z-scores were set aside", true);
  for (int reason = 0; reason < n_reasons; ++reason) {
    name(unexplained[reason], reasons[reason], reason == noise);
  }
}

}  // namespace slabwise::gaussian
