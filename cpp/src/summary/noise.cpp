#include "summary/noise.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/dense.hpp"
#include "summary/wide_group.hpp"

namespace slabwise::summary {
namespace {

// A z-score with more noise than this tells nothing, and would cost the others their digits.
constexpr double most_sample_noise = 50;
// In deviance. Chance exceeds it about once in a thousand loci.
constexpr double clear_improvement = 12;
// An inflation below this, with no other sign of a panel, is left to the background.
constexpr double most_quiet_inflation = 1.5;
constexpr int most_rounds = 8;
// Of the inflation's excess: what a panel's errors come to where its LD has no variance at all.
constexpr double least_noise_share = 0.001;

/// That of a panel of about 500, where the estimation starts.
NoiseSizes usual_noise(double strength) {
  return {.inflation = 1.05 + (strength / 500),
          .absolute = 0.003 + (strength * 2e-6),
          .relative = 1e-5,
          .local = 0.02};
}

}  // namespace

NoiseModel::NoiseModel(const LD& ld, const Scores& scores, double floor, Runtime& runtime)
    : ld_(ld),
      scores_(scores),
      runtime_(runtime),
      floor_(floor),
      used_(ld.size()),
      z_(scores.scaled(false)),
      effects_{.variants = {}, .sizes = {}, .steps = {}, .fitted = Vector::Zero(ld.size())},
      squares_(effects_.fitted),
      solved_(ld.groups().size()) {
  for (const Group& group : ld.groups()) {
    sample_noises_.push_back(scores.sample_noise(group));
  }
  for (Index j = 0; j < ld.size(); ++j) {
    used_[j] = scores.has_z(j) && scores.sample_noise()[j] < most_sample_noise ? 1 : 0;
  }
  bool screening = true;
  for (int round = 0;; ++round) {
    runtime.report("testing z against the LD", round);
    screening = !estimate(screening && round < most_rounds / 2);
    if (!screening &&
        (round >= most_rounds || !(readmit_suspects() || set_aside_suspects(false)))) {
      break;
    }
  }
  if (mismatched_) {
    allow_for_attenuation();
    add_margin();
  }
  if (scores.n_reference() > 0) {
    sizes_.inflation = std::max(sizes_.inflation, 1 + (effects_.strength / scores.n_reference()));
  }
  cover_the_wide_group();
}

bool NoiseModel::estimate(bool screen) {
  const NoiseSizes earlier = std::exchange(sizes_, {});
  solve();
  choose_statistic();
  mismatched_ = !fits_without_noise();
  if (!mismatched_) {
    return true;
  }
  const double without = deviance_;
  const double with_background = deviance_with_background();
  sizes_ = earlier.absolute > 0 ? earlier : usual_noise(effects_.strength);
  solve();
  // Among few variants, a reversed sign would raise the noise until it looked ordinary.
  if (screen && (set_aside_false_effect() || set_aside_suspects(true))) {
    return false;
  }
  estimate_sizes();
  choose_statistic();
  estimate_sizes();
  if (std::min(without, with_background) - deviance_ < clear_improvement) {
    mismatched_ = false;
    sizes_ = {};
    solve();
  }
  return true;
}

// Effects that are not clear raise the variance along R^2, where a panel raises it along R.
double NoiseModel::deviance_with_background() {
  constexpr double least_ld_score = 2;
  const Balance sums = balance();
  double ld_scores = 0;
  for (const Group& group : ld_.groups()) {
    ld_scores += group.ld.squaredNorm();
  }
  // Where close variants disagree it is no help, and in weak LD the two cannot be told apart.
  if (sums.observed[1] > sums.expected[1] ||
      ld_scores < least_ld_score * static_cast<double>(ld_.size())) {
    return HUGE_VAL;
  }
  double least = HUGE_VAL;
  for (const double variance : {0.03, 0.09, 0.27, 0.81, 2.43, 7.29, 21.9}) {
    solve(variance);
    if (deviance_ > least) {
      break;
    }
    least = deviance_;
  }
  return least;
}

// A panel's errors are counts of a few haplotypes, so their tails are heavier than a normal's. The
// more they outweigh the study's own noise, the closer this comes to doubling their variance.
void NoiseModel::add_margin() {
  const double excess = sizes_.inflation - 1;
  sizes_.inflation += excess * excess / (excess + 2);
  sizes_.absolute = std::max(sizes_.absolute, least_noise_share * excess);
}

void NoiseModel::cover_the_wide_group() {
  if (effects_.variants.empty()) {
    return;
  }
  const Vector left = residuals();
  // Leftover effects add to the misfit too, but a little more noise does not take that away.
  const auto is_violated = [&] {
    const WideGroup wide(*this);
    const double allowed = 100 + static_cast<double>(wide.size());
    const double misfit = wide.misfit(left);
    return misfit > allowed &&
           misfit - WideGroup(*this, 20 * (sizes_.absolute + floor_)).misfit(left) > allowed;
  };
  while (is_violated()) {
    mismatched_ = true;
    sizes_.absolute = 4 * std::max(sizes_.absolute, floor_);
  }
}

Vector NoiseModel::variances() const {
  return scores_.sample_noise().array() + sizes_.absolute + (sizes_.relative * squares_.array());
}

Matrix NoiseModel::noise(Index group) const {
  Matrix covariance = sample_noises_[group];
  if (sizes_.local > 0) {
    covariance += sizes_.local * local_shapes_[group];
  }
  if (sizes_.attenuation > 0) {
    const Columns& variants = ld_.groups()[group].variants;
    const Eigen::ArrayXd fitted = effects_.fitted(variants);
    const Vector shortfall =
        (z_(variants).array().abs() < 0.99 * fitted.abs()).select(sizes_.attenuation * fitted, 0);
    covariance += shortfall * shortfall.transpose();
  }
  covariance.diagonal().array() +=
      sizes_.absolute + (sizes_.relative * squares_(ld_.groups()[group].variants).array());
  return covariance;
}

Vector NoiseModel::residuals(const Vector& z, const ClearEffects& effects) const {
  return Vector::NullaryExpr(z.size(),
                             [&](Index j) { return uses(j) ? z[j] - effects.fitted[j] : 0; });
}

ClearEffects NoiseModel::effects_of(const Vector& z) const {
  Vector noise = variances().array() + floor_;
  for (Index j = 0; j < noise.size(); ++j) {
    noise[j] = uses(j) ? noise[j] : HUGE_VAL;
  }
  return find_clear_effects(ld_, z, sizes_.inflation, noise);
}

void NoiseModel::set_shapes() {
  squares_ = effects_.fitted.cwiseAbs2();
  // Fewer samples, poor imputation and borrowed LD all leave the strongest z-score as it is, or
  // weaken it. So where it exceeds its neighbours, they are the ones to doubt.
  if (!effects_.variants.empty()) {
    squares_[effects_.variants.front()] = 0;
  }
  local_shapes_.clear();
  for (const Group& group : ld_.groups()) {
    Matrix& shape = local_shapes_.emplace_back(Matrix::Zero(group.ld.rows(), group.ld.rows()));
    const Matrix correlations = ld_.block(group.variants, effects_.variants);
    for (Index e = 0; e < correlations.cols(); ++e) {
      const Vector reach = effects_.steps[e] * correlations.col(e).cwiseAbs();
      const Vector explained = reach.cwiseProduct(correlations.col(e));
      if (reach.maxCoeff() > 1) {
        for (Index i = 0; i < shape.cols(); ++i) {
          shape.col(i) +=
              (reach[i] * reach.cwiseProduct(group.ld.col(i))) - (explained[i] * explained);
        }
        // The group and the effect together may need more than the floor to be positive definite.
        shape.diagonal() +=
            floor_ * (reach.cwiseAbs2().array() + explained.squaredNorm() / 16).matrix();
      }
    }
  }
}

void NoiseModel::solve(double background) {
  const Vector left = residuals(z_, effects_);
  deviance_ = 0;
  for (Index g = 0; g < std::ssize(solved_); ++g) {
    const Group& group = ld_.groups()[g];
    Matrix& matrix = solved_[g].precision = (sizes_.inflation * group.ld) + noise(g);
    if (background > 0) {
      matrix += background * product(group.ld, group.ld);
    }
    for (Index i = 0; i < matrix.rows(); ++i) {
      // The floor covers negative eigenvalues, which every multiple of the LD multiplies.
      matrix(i, i) += (floor_ * matrix(i, i)) + (uses(group.variants[i]) ? 0 : unused_variance);
    }
    const Vector own = left(group.variants);
    deviance_ += invert_positive_definite(matrix, runtime_);
    solved_[g].weighted = matrix * own;
    deviance_ += own.dot(solved_[g].weighted);
  }
  runtime_.poll();
}

NoiseModel::Balance NoiseModel::balance() const {
  Balance sums;
  for (Index g = 0; g < std::ssize(solved_); ++g) {
    const Group& group = ld_.groups()[g];
    const auto& [precision, weighted] = solved_[g];
    const Vector squares = squares_(group.variants);
    const Matrix& local = local_shapes_[g];
    const std::array<Vector, 4> moved{group.ld * weighted, weighted, squares.cwiseProduct(weighted),
                                      local * weighted};
    sums.expected +=
        Eigen::Array4d(precision.cwiseProduct(group.ld).sum(), precision.trace(),
                       precision.diagonal().dot(squares), precision.cwiseProduct(local).sum());
    for (Index a = 0; a < 4; ++a) {
      sums.observed[a] += weighted.dot(moved[a]);
      const Vector solved = precision * moved[a];
      for (Index b = 0; b < 4; ++b) {
        sums.information(a, b) += solved.dot(moved[b]);
      }
    }
  }
  return sums;
}

double NoiseModel::misfit(const Vector& residuals) const {
  double sum = 0;
  for (Index g = 0; g < std::ssize(solved_); ++g) {
    const Vector own = residuals(ld_.groups()[g].variants);
    sum += own.dot(solved_[g].precision * own);
  }
  return sum;
}

void NoiseModel::choose_statistic() {
  Vector z = scores_.scaled(false);
  ClearEffects effects = effects_of(z);
  const Vector as_scores = scores_.scaled(true);
  as_score_ = false;
  // No score statistic exceeds the root of n.
  if (as_scores.cwiseAbs2().maxCoeff() < scores_.n() &&
      (as_scores - z).cwiseAbs2().maxCoeff() > floor_) {
    ClearEffects other = effects_of(as_scores);
    const WideGroup wide(*this);
    const auto both = [&](const Vector& left) { return misfit(left) + wide.misfit(left); };
    if (both(residuals(as_scores, other)) < both(residuals(z, effects)) - clear_improvement) {
      as_score_ = true;
      z = as_scores;
      effects = std::move(other);
    }
  }
  const Vector before = residuals(z_, effects_);
  z_ = std::move(z);
  effects_ = std::move(effects);
  set_shapes();
  if (sizes_.relative > 0) {
    solve();
    return;
  }
  const Vector left = residuals(z_, effects_);
  deviance_ += misfit(left) - misfit(before);
  for (Index g = 0; g < std::ssize(solved_); ++g) {
    solved_[g].weighted = solved_[g].precision * Vector(left(ld_.groups()[g].variants));
  }
}

bool NoiseModel::fits_without_noise() const {
  const Balance sums = balance();
  return sums.observed[0] <= most_quiet_inflation * sums.expected[0] &&
         (sums.observed.segment<2>(1) <= sums.expected.segment<2>(1)).all() &&
         sums.observed[3] <= most_quiet_inflation * sums.expected[3];
}

// Newton's steps with the average information, in the logs of the sizes.
void NoiseModel::estimate_sizes() {
  constexpr int most_steps = 25;
  constexpr double largest_step = 2.5;
  const Eigen::Array4d least(1, 1e-7, 1e-11, 1e-8);
  for (int done = 0; done < most_steps; ++done) {
    const Balance sums = balance();
    const Eigen::Array4d sizes(sizes_.inflation, sizes_.absolute, sizes_.relative, sizes_.local);
    Vector slope = (sums.observed - sums.expected) * sizes;
    Matrix curvature = sizes.matrix().asDiagonal() * sums.information * sizes.matrix().asDiagonal();
    for (Index a = 0; a < 4; ++a) {
      if (sizes[a] <= least[a] && slope[a] < 0) {
        curvature.row(a).setZero();
        curvature.col(a).setZero();
        slope[a] = 0;
      }
      // This keeps a size that the data hardly see from taking long steps.
      curvature(a, a) += 0.1 + (std::abs(slope[a]) / largest_step);
    }
    invert_positive_definite(curvature, runtime_);
    Eigen::Array4d step = (curvature * slope).array().min(largest_step).max(-largest_step);
    const double before = deviance_;
    for (int halvings = 0; halvings == 0 || (deviance_ > before && halvings < 4); ++halvings) {
      if (halvings == 0 && slope.dot(step.matrix()) < 1) {
        return;
      }
      const Eigen::Array4d next = (sizes * step.exp()).max(least);
      sizes_ = {.inflation = next[0], .absolute = next[1], .relative = next[2], .local = next[3]};
      solve();
      step /= 3;
    }
    if (deviance_ > before - 0.3) {
      return;
    }
  }
}

Vector NoiseModel::expected() const {
  Vector values = effects_.fitted + residuals(z_, effects_);
  for (Index g = 0; g < std::ssize(solved_); ++g) {
    values(ld_.groups()[g].variants) -=
        solved_[g].weighted.cwiseQuotient(solved_[g].precision.diagonal());
  }
  return values;
}

}  // namespace slabwise::summary
