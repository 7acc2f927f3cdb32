#include "posterior/joint_conditional.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "core/fast_math.hpp"
#include "core/scalar.hpp"
#include "posterior/conditional.hpp"

namespace slabwise::joint {
namespace {

// All skipped variants together hold less than this share of a conditional.
constexpr double skipped_share = 1e-5;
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

Conditional::Conditional(const Setting& setting, const posterior::Target& target)
    : setting_(setting),
      target_(target),
      log_prior_(target.weights().unaryExpr([](double weight) { return std::log(weight); })),
      log_bounds_(log_prior_.size()),
      group_(Evidence::size(setting.layout.n_studies())),
      parts_(setting.kinds.size()) {
  evidence_.resize(group_.size() * ((log_prior_.size() + width - 1) / width));
}

// Unless a shared background has `tied` the studies, an effect bears on its own study alone.
void Conditional::allow_for(const Effects& others, const Vector& mean, const Matrix& covariance,
                            bool tied, Index first, Lanes* evidence) {
  const Index n_studies = setting_.layout.n_studies();
  const Index size = mean.size();
  const auto begin = [&](Index s) { return tied ? 0 : others.first(s); };
  const auto end = [&](Index s) { return tied ? size : others.first(s + 1); };
  for (Index s = 0; s < n_studies; ++s) {
    const Lanes scales = lanes_of(setting_.studies[s]->scales(), first);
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
      evidence[Evidence::score(s)] -= mean[a] * products;
    }
    for (Index b = 0; b < end(s); ++b) {
      Lanes loading = Lanes::Zero();
      for (Index a = begin(s); a < end(s); ++a) {
        loading += covariance(a, b) * products_[(s * size) + a];
      }
      for (Index t = 0; t <= s; ++t) {
        if (b >= begin(t) && b < end(t)) {
          evidence[Evidence::product(s, t)] -= loading * products_[(t * size) + b];
        }
      }
    }
  }
}

void Conditional::score_variants(const State& state, const Effects& others) {
  const Index n_studies = setting_.layout.n_studies();
  const Vector mean = others.mean();
  const Matrix covariance = others.covariance();
  // No kind's prior allows more in any direction, so none has a larger gain.
  const Kind& widest = setting_.kinds.front();
  const double least = widest.precisions[correlation_].least;
  const Precision loosest{.diagonal = least, .off_diagonal = 0, .determinant = 1, .least = least};
  const bool tied = state.levels.shared > 0;
  if (state.levels != levels_) {
    levels_ = state.levels;
    alone_.setZero(log_bounds_.size(), std::ssize(group_));
    for (Index s = 0; s < n_studies; ++s) {
      const Likelihood& study = *setting_.studies[s];
      const Design& design = study.background().gram(levels_.own[s]).design();
      alone_.col(Evidence::score(s)) = study.scales().cwiseProduct(design.xty()) / study.noise_sd();
      alone_.col(Evidence::product(s, s)) =
          study.scales().cwiseAbs2().cwiseProduct(design.squared_norms());
    }
    if (tied) {
      alone_ -= setting_.background.taken(levels_.shared);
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

std::pair<Lanes, Lanes> Conditional::weigh(std::span<const Index> columns) {
  const Index size = std::ssize(group_);
  for (Index lane = 0; lane < width; ++lane) {
    const Index j = columns[std::min(lane, std::ssize(columns) - 1)];
    for (Index entry = 0; entry < size; ++entry) {
      group_[entry][lane] = evidence_[(j / width * size) + entry][j % width];
    }
  }
  Lanes largest = Lanes::Constant(minus_infinity);
  for (Index k = 0; k < std::ssize(parts_); ++k) {
    const Kind& kind = setting_.kinds[k];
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

void Conditional::compute(const State& state, Index own, double spare) {
  active_.clear();
  weights_.clear();
  total_weight_ = filled_probability_ = 0;
  const bool is_empty = own == posterior::Conditional::empty;
  const double prior_odds = target_.addition_odds(std::ssize(state.members) - (is_empty ? 0 : 1));
  if (prior_odds == 0) {
    return;
  }
  correlation_ = state.correlation;
  score_variants(state, Effects(setting_, state, correlation_, own));
  for (const Member& member : state.members) {
    if (member.column != own) {
      log_bounds_[member.column] = minus_infinity;
    }
  }

  const Index likeliest = std::ranges::max_element(log_bounds_) - log_bounds_.begin();
  const double least = weigh({&likeliest, 1}).second[0] + log_prior_[likeliest] +
                       std::log(skipped_share / static_cast<double>(log_bounds_.size()));
  for (Index j = 0; j < log_bounds_.size(); ++j) {
    if (log_bounds_[j] >= least) {
      active_.push_back(j);
    }
  }
  std::vector<Lanes> sums;
  std::vector<Lanes> units;
  double top = minus_infinity;
  for (Index first = 0; first < std::ssize(active_); first += width) {
    const auto [sum, unit] = weigh(group_at(active_, first));
    sums.push_back(sum);
    units.push_back(unit);
    top = std::max(top, unit.maxCoeff());
  }
  for (Index first = 0; first < std::ssize(active_); first += width) {
    Lanes& factors = units[first / width];
    exponentiate(factors, Lanes::Constant(top));
    factors *= sums[first / width];
    for (const Index j : group_at(active_, first)) {
      total_weight_ +=
          weights_.emplace_back(target_.weights()[j] * factors[std::ssize(weights_) - first]);
    }
  }
  log_unit_ = top + std::log(prior_odds);
  filled_probability_ = expit(log_total_odds() - std::log(spare));
}

Index Conditional::draw(Random& random) const {
  return random.uniform() < filled_probability_ ? active_[random.pick(weights_)]
                                                : posterior::Conditional::empty;
}

Member Conditional::draw_member(Index column, Random& random) {
  const double total = weigh({&column, 1}).first[0];
  const Vector parts =
      Vector::NullaryExpr(std::ssize(parts_), [&](Index k) { return parts_[k][0]; });
  const Index kind = random.pick(parts);
  return {.column = column,
          .kind = kind,
          .gram = {},
          .taken = {},
          .log_probability = std::log(parts[kind] / total)};
}

void Conditional::accumulate(double times, Vector& inclusion) const {
  for (Index i = 0; i < std::ssize(active_); ++i) {
    inclusion[active_[i]] += times * filled_probability_ / total_weight_ * weights_[i];
  }
}

void Conditional::accumulate_by_column(Vector& inclusion) const {
  const double even_weight = std::exp(-log_unit_);
  for (Index i = 0; i < std::ssize(active_); ++i) {
    inclusion[active_[i]] += weights_[i] / (weights_[i] + even_weight);
  }
}

double Conditional::probability_by_column(Index column) const {
  const auto place = std::ranges::lower_bound(active_, column);
  return place != active_.end() && *place == column
             ? expit(std::log(weights_[place - active_.begin()]) + log_unit_)
             : 0;
}

void Conditional::accumulate_effects(double times, double times_if_improbable, Tally& tally) {
  Columns counted;
  std::vector<double> chances;
  for (Index i = 0; i < std::ssize(active_); ++i) {
    const double chance = filled_probability_ / total_weight_ * weights_[i];
    if (const double count = chance < improbable_chance ? times_if_improbable : times; count > 0) {
      counted.push_back(active_[i]);
      tally.chances[active_[i]] += chances.emplace_back(count * chance);
    }
  }
  const Index pooled = setting_.layout.n_studies();
  for (Index first = 0; first < std::ssize(counted); first += width) {
    const std::span<const Index> columns = group_at(counted, first);
    const Lanes totals = weigh(columns).first;
    Eigen::Array<double, width, most_studies> shares = decltype(shares)::Zero();
    shares.topLeftCorner(std::ssize(columns), pooled) =
        setting_.layout.shares()(columns, Eigen::all);
    using Sums = Eigen::Array<double, width, most_studies + 1>;
    Sums acts = Sums::Zero();
    Sums means = Sums::Zero();
    Sums squares = Sums::Zero();
    for (Index k = 0; k < std::ssize(parts_); ++k) {
      const Columns& studies = setting_.kinds[k].studies;
      const Solution solution(group_.data(), studies, setting_.kinds[k].precisions[correlation_]);
      const Lanes part = parts_[k] / totals;
      for (Index i = 0; i <= std::ssize(studies); ++i) {
        const Index s = i < std::ssize(studies) ? studies[i] : pooled;
        const auto [mean, square] = solution.moments([&](Index m) -> Lanes {
          return s == pooled ? Lanes(shares.col(studies[m])) : Lanes::Constant(m == i ? 1 : 0);
        });
        acts.col(s) += part;
        means.col(s) += part * mean;
        squares.col(s) += part * square;
      }
    }
    for (Index lane = 0; lane < std::ssize(columns); ++lane) {
      const double chance = chances[first + lane];
      tally.acts.row(columns[lane]).array() += chance * acts.row(lane).head(pooled);
      tally.first.row(columns[lane]).array() += chance * means.row(lane).head(pooled + 1);
      tally.second.row(columns[lane]).array() += chance * squares.row(lane).head(pooled + 1);
    }
  }
}

}  // namespace slabwise::joint
