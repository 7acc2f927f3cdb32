#include "joint/variant_map.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "core/require.hpp"
#include "summary/locus.hpp"

namespace slabwise::joint {
namespace {

// A variant that another explains less of is told apart from it by the studies that have both.
constexpr double least_stand_in_r2 = 0.5;
// In any population, a locus's commonest variants have a frequency near one half.
constexpr double commonest_quantile = 0.95;
constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

void check_study(const Study& study, Index s) {
  require(study.locus != nullptr, "study ", s + 1, " has no locus");
  const Index p = study.locus->scores().size();
  const auto require_length = [&](std::size_t length, const char* name) {
    require(length == 0 || std::cmp_equal(length, p), "study ", s + 1, ": ", name, " has ", length,
            " values, but its locus has ", p, " variants");
  };
  require_length(study.variants.size(), "variants");
  require_length(study.swapped.size(), "swapped");
  require_length(study.frequencies.size(), "frequencies");
  for (const double frequency : study.frequencies) {
    require(!(frequency < 0 || frequency > 1), "study ", s + 1,
            ": a frequency must lie between 0 and 1, got ", frequency);
  }
}

/// Programs give a variant that does not vary no z-score, and no correlation with any other.
bool is_isolated(const summary::Locus& locus, Index variant) {
  return !locus.scores().has_z(variant) && (locus.ld().column(variant).array() != 0).count() <= 1;
}

}  // namespace

VariantMap::VariantMap(std::span<const Study> studies, Runtime& runtime) {
  require(studies.size() >= 2, "a joint fit needs at least 2 studies, got ", studies.size());
  require(std::ssize(studies) <= most_studies, "a joint fit takes up to ", most_studies,
          " studies, got ", studies.size(), ": meta-analyse those of one ancestry first");
  set_numbers(studies);
  carriers_.assign(n_studies(), std::vector<Carrier>(size()));
  std::vector<std::vector<bool>> monomorphic(n_studies());
  for (Index s = 0; s < n_studies(); ++s) {
    monomorphic[s] = place_own(studies[s], s);
  }
  for (Index s = 0; s < n_studies(); ++s) {
    place_stand_ins(studies, s, monomorphic[s], runtime);
  }
  set_shares(studies);
}

void VariantMap::set_numbers(std::span<const Study> studies) {
  Index total = 0;
  for (Index s = 0; s < std::ssize(studies); ++s) {
    check_study(studies[s], s);
    Columns& numbers = numbers_.emplace_back(studies[s].locus->scores().size());
    std::iota(numbers.begin(), numbers.end(), 0);
    std::ranges::copy(studies[s].variants, numbers.begin());
    total += std::ssize(numbers);
  }
  Index p = 0;
  for (Index s = 0; s < std::ssize(studies); ++s) {
    std::vector<bool> seen(total);
    for (const Index j : numbers_[s]) {
      require(j >= 0 && j < total, "study ", s + 1, ": the variant's number ", j,
              " must lie from 0 to ", total - 1);
      require(!seen[j], "study ", s + 1, " has the variant ", j, " twice");
      seen[j] = true;
      p = std::max(p, j + 1);
    }
  }
  shares_.setZero(p, std::ssize(studies));
}

std::vector<bool> VariantMap::place_own(const Study& study, Index s) {
  std::vector<bool> monomorphic(size());
  for (const Index j : study.monomorphic) {
    require(j >= 0 && j < size(), "study ", s + 1, ": monomorphic has ", j, ", but there are ",
            size(), " variants");
    monomorphic[j] = true;
  }
  for (Index v = 0; v < std::ssize(numbers_[s]); ++v) {
    const Index j = numbers_[s][v];
    monomorphic[j] = is_isolated(*study.locus, v);
    if (!monomorphic[j]) {
      const bool swapped = !study.swapped.empty() && study.swapped[v] != 0;
      carriers_[s][j] = {.variant = v, .sign = swapped ? -1.0 : 1.0, .link = 1, .is_own = true};
    }
  }
  return monomorphic;
}

// Were a study's signal held against a variant that it merely lacks, the tags that all studies have
// would win with confidence. So the variant gets the benefit of the doubt: of its close relatives
// in the largest study that has it, the one with the largest z-score here.
void VariantMap::place_stand_ins(std::span<const Study> studies, Index s,
                                 const std::vector<bool>& monomorphic, Runtime& runtime) {
  const summary::Locus& locus = *studies[s].locus;
  const auto samples = [&](Index t) { return studies[t].locus->scores().n(); };
  for (Index j = 0; j < size(); ++j) {
    Index home = -1;
    for (Index t = 0; t < n_studies(); ++t) {
      home = carriers_[t][j].is_own && (home < 0 || samples(t) > samples(home)) ? t : home;
    }
    if (carriers_[s][j].is_own || monomorphic[j] || home < 0) {
      continue;
    }
    runtime.poll();
    const Vector ld = studies[home].locus->ld().column(carriers_[home][j].variant);
    double largest = -1;
    for (Index v = 0; v < ld.size(); ++v) {
      const Index relative = numbers_[home][v];
      const Carrier& here = carriers_[s][relative];
      if (ld[v] * ld[v] >= least_stand_in_r2 && here.is_own && locus.scores().has_z(here.variant) &&
          std::abs(locus.z()[here.variant]) > largest) {
        largest = std::abs(locus.z()[here.variant]);
        const double r = ld[v] * carriers_[home][j].sign * carriers_[home][relative].sign;
        carriers_[s][j] = {.variant = here.variant,
                           .sign = r > 0 ? here.sign : -here.sign,
                           .link = std::min(std::abs(r), 1.0),
                           .is_own = false};
      }
    }
  }
}

// Standard errors give the spreads only up to the trait's own, which no file states.
std::pair<Vector, double> VariantMap::spreads(const Study& study, Index s) const {
  const summary::Scores& scores = study.locus->scores();
  const Vector from_errors = scores.x_sd(study.locus->report().score_statistics);
  Vector measured = Vector::Constant(size(), unknown);
  Vector from_frequencies = measured;
  std::vector<double> own;
  std::vector<double> shared;
  for (Index j = 0; j < size(); ++j) {
    const Carrier& carrier = carriers_[s][j];
    if (!carrier.exists()) {
      continue;
    }
    if (const double f = study.frequencies.empty() ? 0 : study.frequencies[carrier.variant];
        f > 0 && f < 1) {
      from_frequencies[j] = 2 * std::sqrt(f * (1 - f));
    }
    if (scores.has_standard_errors() && scores.has_z(carrier.variant)) {
      measured[j] = from_errors[carrier.variant];
      if (carrier.is_own) {
        own.push_back(measured[j]);
      }
      if (std::ranges::all_of(carriers_,
                              [&](const auto& carriers) { return carriers[j].is_own; })) {
        shared.push_back(measured[j]);
      }
    }
  }
  const double unit =
      own.empty() ? unknown : summary::quantile(shared.empty() ? own : shared, commonest_quantile);
  return {measured.array().isNaN().select(from_frequencies, measured / unit), unit};
}

void VariantMap::set_shares(std::span<const Study> studies) {
  per_allele_ = std::ranges::all_of(studies, [](const Study& study) {
    return study.locus->scores().has_standard_errors() || !study.frequencies.empty();
  });
  Matrix variances = Matrix::Ones(size(), n_studies());
  Vector units = Vector::Constant(n_studies(), unknown);
  for (Index s = 0; s < n_studies() && per_allele_; ++s) {
    const auto [values, unit] = spreads(studies[s], s);
    variances.col(s) = values.cwiseAbs2();
    units[s] = unit;
  }
  x_sds_.resize(size(), n_studies());
  for (Index j = 0; j < size(); ++j) {
    const Eigen::ArrayXd row = variances.row(j).transpose();
    const Index known = row.isFinite().count();
    const double usual =
        known > 0 ? row.isFinite().select(row, 0).sum() / static_cast<double>(known) : 1;
    for (Index s = 0; s < n_studies(); ++s) {
      const double variance = std::isfinite(row[s]) ? row[s] : usual;
      shares_(j, s) = carriers_[s][j].exists() ? studies[s].locus->scores().n() * variance : 0;
      x_sds_(j, s) = units[s] * std::sqrt(variance);
    }
    if (const double total = shares_.row(j).sum(); total > 0) {
      shares_.row(j) /= total;
    }
  }
}

}  // namespace slabwise::joint
