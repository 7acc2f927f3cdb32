// Newton's method needs a concave prior, so each member's mixture of slabs is replaced by the one
// normal prior that shrinks it as much. The marginal likelihood then gets, for each member, the
// mixture's Bayes factor against that prior, given the others.
#include "families/marginals.hpp"

#include <algorithm>
#include <cmath>

#include "core/active_cholesky.hpp"
#include "families/importance.hpp"

namespace slabwise::families {
namespace {

constexpr Index cached_fit_bytes = Index{16} << 20;
constexpr Index most_newton_steps = 200;
// After this many, the members' priors stay as they are, so that the steps must converge.
constexpr Index most_adapting_steps = 8;
// A prior is left as it is if a new one would shrink its coefficient by less than this.
constexpr double least_adaptation = 0.002;
// A step may lose this much of the log posterior, which is far more than rounding does.
constexpr double step_slack = 0.2;
// Laplace's approximation is then good to about 2%.
constexpr double least_refined_doubt = 0.2;

/// The posterior that a quadratic log likelihood would give.
class Quadratic {
 public:
  void solve(const Expansion& expansion, const Vector& at, const Vector& ridges) {
    const Index size = at.size();
    cholesky_.reset(fixed_ridge);
    factor.setZero(size, size);
    for (Index a = 0; a < size; ++a) {
      cholesky_.add(expansion.information.col(a),
                    expansion.information(a, a) + ridges[a] - fixed_ridge);
      cholesky_.orthonormal_column(a, scratch_);
      factor.col(a).head(a + 1) = scratch_.head(a + 1);
    }
    variances = factor.rowwise().squaredNorm();
    mean = expansion.gradient - ridges.cwiseProduct(at);
    cholesky_.solve_lower(mean);
    gain = mean.squaredNorm() / 2;
    cholesky_.solve_upper(mean);
    mean += at;
  }

  [[nodiscard]] LogScaleSlabs::Update update(Index term, double ridge,
                                             const LogScaleSlabs& slabs) const {
    const double precision = 1 / variances[term];
    return slabs.update(mean[term] * precision, std::max(precision - ridge, 0.0), ridge);
  }

  Matrix factor;
  Vector mean;
  Vector variances;
  /// Of the log posterior, from the point of the expansion to the mean.
  double gain = 0;

 private:
  ActiveCholesky cholesky_;
  Vector scratch_;
};

}  // namespace

Marginals::Marginals(const RowLikelihood& likelihood, Runtime& runtime)
    : likelihood_(likelihood),
      runtime_(runtime),
      dispersions_(likelihood.family().n_dispersions()),
      modes_(cached_fit_bytes),
      refined_(cached_fit_bytes) {
  const Terms terms = likelihood.terms({});
  working_rows_ = likelihood.working_rows(terms, 0, Vector::Zero(std::ssize(terms)));
}

void Marginals::set_slabs(const LogScaleSlabs& slabs) {
  slabs_ = slabs;
  modes_.clear();
  refined_.clear();
}

WorkingRows Marginals::rows_at(const Columns& model, Index rung) const {
  return likelihood_.working_rows(likelihood_.terms(model), rung, laplace(model, rung)->mean);
}

void Marginals::anchor(const Columns& model, Index rung) {
  working_rows_ = rows_at(model, rung);
  modes_.clear();
  refined_.clear();
}

double Marginals::mean_curvature(const WorkingRows& rows) const {
  return std::max(from_strips(rows.curvature, likelihood_.n_rows()).mean(), 1e-30);
}

FitPointer Marginals::laplace(const Columns& model, Index rung) const {
  const Index size = likelihood_.n_fixed() + std::ssize(model) + 5;
  return modes_.get({rung, model}, size * size * Index{sizeof(double)},
                    [&] { return std::make_shared<const ModelFit>(find_mode(model, rung)); });
}

FitPointer Marginals::refined(const Columns& model, Index rung) const {
  FitPointer mode = laplace(model, rung);
  if (mode->doubt < least_refined_doubt) {
    return mode;
  }
  const Index bytes =
      point_count(likelihood_, mode->doubt) * (std::ssize(model) + 3) * Index{sizeof(float)};
  return refined_.get({rung, model}, bytes, [&] {
    return std::make_shared<const ModelFit>(
        refine(*mode, model, rung, likelihood_, slabs_, runtime_));
  });
}

Index Marginals::best_dispersion(const Columns& model, Index start) const {
  const Index count = likelihood_.family().n_dispersions();
  Index best = start;
  for (Index step = count / 2; step > 0;) {
    const auto improves = [&](Index rung) {
      return rung != best &&
             laplace(model, rung)->log_marginal > laplace(model, best)->log_marginal;
    };
    if (const Index higher = std::min(best + step, count - 1); improves(higher)) {
      best = higher;
    } else if (const Index lower = std::max<Index>(best - step, 0); improves(lower)) {
      best = lower;
    } else {
      step /= 2;
    }
  }
  return best;
}

std::shared_ptr<const Marginals::Dispersion> Marginals::dispersion(Index rung) const {
  return dispersions_.get(rung, 1, [&] {
    return std::make_shared<const Dispersion>(
        Dispersion{.log_weight = likelihood_.family().log_weight(rung),
                   .at_zero = likelihood_.value({}, rung, Vector())});
  });
}

ModelFit Marginals::find_mode(const Columns& model, Index rung) const {
  const Index k = std::ssize(model);
  const Terms terms = likelihood_.terms(model);
  const std::shared_ptr<const Dispersion> own = dispersion(rung);
  const Index size = std::ssize(terms);
  Vector ridges = Vector::Constant(size, fixed_ridge);
  ridges.tail(k).setConstant(slabs_.ridges[1]);
  Vector at = Vector::Zero(size);
  Expansion expansion = RowLikelihood::expand(terms, working_rows_);
  expansion.value = own->at_zero;
  // Kept between calls, since a small model costs less to fit than to allocate.
  thread_local Quadratic posterior;
  const auto penalty = [&](const Vector& coef) { return ridges.dot(coef.cwiseAbs2()) / 2; };
  const auto solve = [&](bool adapting) {
    posterior.solve(expansion, at, ridges);
    bool moved = false;
    for (Index a = size - k; a < size && adapting; ++a) {
      const double ridge = posterior.update(a, ridges[a], slabs_).ridge;
      if (std::abs(ridge - ridges[a]) * posterior.variances[a] > least_adaptation) {
        ridges[a] = ridge;
        moved = true;
      }
    }
    if (moved) {
      posterior.solve(expansion, at, ridges);
    }
  };

  ModelFit fit;
  solve(true);
  Vector next = posterior.mean;
  for (Index step = 0; step < most_newton_steps; ++step) {
    runtime_.poll();
    Expansion there = likelihood_.expand(terms, rung, next);
    if (!(there.value - penalty(next) >= expansion.value - penalty(at) - step_slack)) {
      next = (next + at) / 2;
      continue;
    }
    expansion = std::move(there);
    at = next;
    solve(step < most_adapting_steps);
    next = posterior.mean;
    fit.doubt = 0;
    for (Index a = size - k - 1; a < size; ++a) {
      fit.doubt += terms[a]->kurtosis / (expansion.information(a, a) + ridges[a]);
    }
    // The step that is left would move the log determinant by sqrt(2 gain doubt), under 0.02.
    if (posterior.gain < std::clamp(2e-4 / fit.doubt, 1e-3, 0.2)) {
      break;
    }
  }

  fit.log_volume = own->log_weight + posterior.factor.diagonal().array().log().sum();
  fit.log_marginal = fit.log_volume + expansion.value - penalty(at) + posterior.gain;
  for (Index a = size - k; a < size; ++a) {
    fit.log_marginal +=
        (std::log(ridges[a]) / 2) + posterior.update(a, ridges[a], slabs_).log_factor;
  }
  fit.mode = fit.mean = posterior.mean;
  fit.variances = posterior.variances;
  fit.factor = posterior.factor;
  return fit;
}

Vector ModelFit::draw(Random& random) const {
  Vector noise = Vector::NullaryExpr(mean.size(), [&] { return random.normal(); });
  if (points.size() > 0) {
    const double chosen = random.uniform() * cumulative.back();
    const Index point = std::ranges::lower_bound(cumulative, chosen) - cumulative.begin();
    noise.tail(points.rows()) = points.col(point).cast<double>();
  }
  return mode + factor.lazyProduct(noise);
}

}  // namespace slabwise::families
