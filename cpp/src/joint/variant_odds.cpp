#include "joint/variant_odds.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

#include "core/fast_math.hpp"

namespace slabwise::joint {
namespace {

// The bounds are loose, so the variants that they skip hold far less than this share of a
// conditional.
constexpr double bounded_share = 10 * sampler::skipped_share;
// The effects of improbable variants are many and matter little, so they are computed in one sweep
// of so many.
constexpr Index sweeps_apart = 32;
// Of taking a slot.
constexpr double improbable_chance = 0.002;
constexpr double minus_infinity = -std::numeric_limits<double>::infinity();

template <class Values>
Lanes lanes_of(const Values& values, Index first) {
  Lanes lanes;
  const double* from = values.data() + first;
  if (first + width <= values.size()) {
    lanes = Eigen::Map<const Lanes>(from);
  } else {
    std::fill(std::copy_n(from, values.size() - first, lanes.begin()), lanes.end(), 0);
  }
  return lanes;
}

/// Sets the log of a solution's Bayes factor times its prior. Only the gain needs double precision.
void set_log_weights(const Solution& solution, double log_prior, Lanes& logs, Lanes& largest) {
  const double* volume = solution.volume().data();
  const double* gain = solution.gain().data();
  double* out = logs.data();
  double* most = largest.data();
#pragma omp simd simdlen(8)
  for (Index i = 0; i < width; ++i) {
    const double excess = volume[i] < 1e30 ? volume[i] - 1 : 1e30;
    const float log2_volume = fast::log2_one_plus(static_cast<float>(excess));
    const double value = log_prior + ((gain[i] - (std::numbers::ln2 * log2_volume)) / 2);
    out[i] = value;
    most[i] = value > most[i] ? value : most[i];
  }
}

/// Turns logs into their values in the unit exp(`log_units`), which none exceeds.
void exponentiate(Lanes& logs, const Lanes& log_units) {
  double* values = logs.data();
  const double* units = log_units.data();
#pragma omp simd simdlen(8)
  for (Index i = 0; i < width; ++i) {
    const auto power = static_cast<float>((values[i] - units[i]) * std::numbers::log2e);
    values[i] = fast::exp2(power > -100 ? power : -100);
  }
}

std::span<const Index> group_at(const Columns& columns, Index first) {
  return std::span(columns).subspan(first, std::min(width, std::ssize(columns) - first));
}

}  // namespace

VariantOdds::VariantOdds(Scorer& scorer)
    : Conditional(scorer.weights().size()),
      scorer_(scorer),
      model_(scorer.model()),
      log_prior_(scorer.weights().unaryExpr([](double weight) { return std::log(weight); })),
      log_bounds_(log_prior_.size()),
      group_(Quadratic::size(model_.map.n_studies())),
      parts_(model_.kinds.size()) {
  evidence_.resize(group_.size() * ((log_prior_.size() + width - 1) / width));
}

// Unless a shared background has `tied` the studies, an effect bears on its own study alone.
void VariantOdds::allow_for(const Effects& others, const Vector& mean, const Matrix& covariance,
                            bool tied, Index first, Lanes* evidence) {
  const Index n_studies = model_.map.n_studies();
  const Index size = mean.size();
  const auto begin = [&](Index s) { return tied ? 0 : others.first(s); };
  const auto end = [&](Index s) { return tied ? size : others.first(s + 1); };
  for (Index s = 0; s < n_studies; ++s) {
    const Lanes scales = lanes_of(model_.studies[s]->scales(), first);
    for (Index a = begin(s); a < end(s); ++a) {
      const Effects::Entry& entry = others.entries()[a];
      Lanes& products = products_[(s * size) + a];
      if (entry.study == s) {
        products = entry.scale * scales * lanes_of(*entry.member->gram[s], first);
      } else {
        products.setZero();
      }
      if (tied) {
        products -= lanes_of(entry.member->taken->col((entry.study * n_studies) + s), first);
      }
      evidence[Quadratic::score(s)] -= mean[a] * products;
    }
    for (Index b = 0; b < end(s); ++b) {
      Lanes loading = Lanes::Zero();
      for (Index a = begin(s); a < end(s); ++a) {
        loading += covariance(a, b) * products_[(s * size) + a];
      }
      for (Index t = 0; t <= s; ++t) {
        if (b >= begin(t) && b < end(t)) {
          evidence[Quadratic::product(s, t)] -= loading * products_[(t * size) + b];
        }
      }
    }
  }
}

void VariantOdds::score_variants(const Position& state, const Effects& others) {
  const Index n_studies = model_.map.n_studies();
  correlation_ = state.correlation;
  const Vector mean = others.mean();
  const Matrix covariance = others.covariance();
  // No kind's prior allows more in any direction, so none has a larger gain.
  const Kind& widest = model_.kinds.front();
  const double least = widest.precisions[correlation_].least;
  const Precision loosest{.diagonal = least, .off_diagonal = 0, .determinant = 1, .least = least};
  const bool tied = state.levels.shared > 0;
  if (state.levels != levels_) {
    levels_ = state.levels;
    alone_.setZero(log_bounds_.size(), std::ssize(group_));
    for (Index s = 0; s < n_studies; ++s) {
      const StudyData& study = *model_.studies[s];
      const Design& design = study.background().gram(levels_.own[s]).design();
      alone_.col(Quadratic::score(s)) =
          study.scales().cwiseProduct(design.xty()) / study.noise_sd();
      alone_.col(Quadratic::product(s, s)) =
          study.scales().cwiseAbs2().cwiseProduct(design.squared_norms());
    }
    if (tied) {
      alone_ -= model_.background.taken(levels_.shared);
    }
  }

  products_.resize(n_studies * mean.size());
  Lanes* evidence = evidence_.data();
  for (Index first = 0; first < log_bounds_.size(); first += width, evidence += group_.size()) {
    for (Index entry = 0; entry < alone_.cols(); ++entry) {
      evidence[entry] = lanes_of(alone_.col(entry), first);
    }
    allow_for(others, mean, covariance, tied, first, evidence);
    const Lanes bounds =
        (Solution(evidence, widest.studies, loosest).gain() * 0.5) + lanes_of(log_prior_, first);
    std::copy_n(bounds.begin(), std::min(width, log_bounds_.size() - first),
                log_bounds_.begin() + first);
  }
}

std::pair<Lanes, Lanes> VariantOdds::weigh_kinds(std::span<const Index> columns) {
  const Index size = std::ssize(group_);
  for (Index lane = 0; lane < width; ++lane) {
    const Index j = columns[std::min(lane, std::ssize(columns) - 1)];
    for (Index entry = 0; entry < size; ++entry) {
      group_[entry][lane] = evidence_[(j / width * size) + entry][j % width];
    }
  }
  Lanes largest = Lanes::Constant(minus_infinity);
  for (Index k = 0; k < std::ssize(parts_); ++k) {
    const Kind& kind = model_.kinds[k];
    const Solution solution(group_.data(), kind.studies, kind.precisions[correlation_]);
    set_log_weights(solution, kind.log_prior, parts_[k], largest);
  }
  Lanes sums = Lanes::Zero();
  for (Lanes& part : parts_) {
    exponentiate(part, largest);
    sums += part;
  }
  return {sums, largest};
}

double VariantOdds::weigh(std::span<const Index> slots) {
  const Index own = slots.front();
  const Position& state = scorer_.position();
  score_variants(state, Effects(model_, state, state.correlation, own));
  for (const Member& member : state.members) {
    if (member.column != own) {
      log_bounds_[member.column] = minus_infinity;
    }
  }

  const Index likeliest = std::ranges::max_element(log_bounds_) - log_bounds_.begin();
  const double least = weigh_kinds({&likeliest, 1}).second[0] + log_prior_[likeliest] +
                       std::log(bounded_share / static_cast<double>(log_bounds_.size()));
  contenders_.clear();
  for (Index j = 0; j < log_bounds_.size(); ++j) {
    if (log_bounds_[j] >= least) {
      contenders_.push_back(j);
    }
  }
  std::vector<Lanes> sums;
  std::vector<Lanes> units;
  double top = minus_infinity;
  for (Index first = 0; first < std::ssize(contenders_); first += width) {
    const auto [sum, unit] = weigh_kinds(group_at(contenders_, first));
    sums.push_back(sum);
    units.push_back(unit);
    top = std::max(top, unit.maxCoeff());
  }
  for (Index first = 0; first < std::ssize(contenders_); first += width) {
    Lanes& factors = units[first / width];
    exponentiate(factors, Lanes::Constant(top));
    factors *= sums[first / width];
    for (Index lane = 0; const Index j : group_at(contenders_, first)) {
      if (active_.empty() || j >= active_.back() + sampler::block) {
        weights_.segment<sampler::block>(active_.emplace_back(j - (j % sampler::block))).setZero();
      }
      weights_[j] = static_cast<float>(scorer_.weights()[j] * factors[lane++]);
    }
  }
  return top;
}

Vector VariantOdds::log_bayes_factors(Index own) {
  const Position& state = scorer_.position();
  score_variants(state, Effects(model_, state, state.correlation, own));
  Columns all(log_prior_.size());
  std::iota(all.begin(), all.end(), 0);
  Vector logs(log_prior_.size());
  for (Index first = 0; first < logs.size(); first += width) {
    const std::span<const Index> columns = group_at(all, first);
    const auto [sums, units] = weigh_kinds(columns);
    logs.segment(first, std::ssize(columns)) = Lanes(sums.log() + units).head(std::ssize(columns));
  }
  return logs;
}

bool VariantOdds::fill(Index own, Index column, Random& random) {
  if (column == sampler::empty) {
    return scorer_.replace(own, column, 0, 0);
  }
  const double total = weigh_kinds({&column, 1}).first[0];
  const Vector parts =
      Vector::NullaryExpr(std::ssize(parts_), [&](Index k) { return parts_[k][0]; });
  const Index kind = random.pick(parts);
  return scorer_.replace(own, column, kind, std::log(parts[kind] / total));
}

void VariantOdds::add_moments(double scale, double times, Matrix& moments) {
  const double factor_if_improbable =
      scorer_.recorded_sweeps() % sweeps_apart == 0 ? sweeps_apart : 0;
  Columns counted;
  std::vector<double> chances;
  for (const Index j : contenders_) {
    const double chance = scale * weights_[j];
    if (const double count = chance < times * improbable_chance ? factor_if_improbable : 1;
        count > 0) {
      counted.push_back(j);
      chances.push_back(count * chance);
    }
  }
  for (Index first = 0; first < std::ssize(counted); first += width) {
    const std::span<const Index> columns = group_at(counted, first);
    const Eigen::ArrayXXd expected = expectations(columns);
    for (Index lane = 0; lane < std::ssize(columns); ++lane) {
      moments.row(columns[lane]).array() += chances[first + lane] * expected.row(lane);
    }
  }
}

Eigen::ArrayXXd VariantOdds::expectations(std::span<const Index> columns) {
  const Lanes totals = weigh_kinds(columns).first;
  Eigen::Array<double, width, most_studies> shares = decltype(shares)::Zero();
  shares.topLeftCorner(std::ssize(columns), model_.map.n_studies()) =
      model_.map.shares()(columns, Eigen::all);
  Eigen::ArrayXXd sums = Eigen::ArrayXXd::Zero(width, model_.moments_width());
  for (Index k = 0; k < std::ssize(parts_); ++k) {
    const Columns& studies = model_.kinds[k].studies;
    const Solution solution(group_.data(), studies, model_.kinds[k].precisions[correlation_]);
    const Lanes part = parts_[k] / totals;
    // The effects in each study, and then their mean over the studies.
    for (Index i = 0; i <= std::ssize(studies); ++i) {
      const bool is_mean = i == std::ssize(studies);
      const auto [mean, square] = solution.moments([&](Index m) -> Lanes {
        const double own = m == i ? 1 : 0;
        return is_mean ? Lanes(shares.col(studies[m]) / std::sqrt(model_.n)) : Lanes::Constant(own);
      });
      const Index place =
          is_mean ? 0 : JointLikelihood::column_of(studies[i], JointLikelihood::acts);
      sums.col(place + sampler::chance) += part;
      sums.col(place + sampler::effect) += part * mean;
      sums.col(place + sampler::squared_effect) += part * square;
    }
  }
  return sums;
}

}  // namespace slabwise::joint
