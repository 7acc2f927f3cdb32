#include "em/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace slabwise::em {
namespace {

/// The mean squared error of held-out predictions, in the units of y, for each spike variance.
Vector cross_validate(const WorkingData& data, const Estimator& estimator) {
  const Vector y = data.y();
  const Index n_folds = data.options().n_folds;
  Vector errors = Vector::Zero(std::ssize(data.spikes()));
  for (Index fold = 0; fold < n_folds; ++fold) {
    TrainingRows training{.mask = Vector::Ones(y.size()), .n = 0, .fold = fold + 1};
    for (Index i = fold; i < y.size(); i += n_folds) {
      training.mask[i] = 0;
    }
    training.n = data.design().n() * training.mask.mean();
    const std::vector<Estimate> estimates = estimator(training);
    Matrix residuals = y.replicate(1, errors.size());
    Vector coef(errors.size());
    for (Index i = 0; i < data.size(); ++i) {
      for (Index s = 0; s < coef.size(); ++s) {
        coef[s] = estimates[s].coef[i];
      }
      if (!coef.isZero(0)) {
        data.runtime().poll();
        residuals.noalias() -= data.column(i).lazyProduct(coef.transpose());
      }
    }
    for (Index i = fold; i < y.size(); i += n_folds) {
      errors += residuals.row(i).cwiseAbs2().transpose();
    }
  }
  const double unit = data.design().y_scale() / data.y_scale();
  return errors * (unit * unit / static_cast<double>(y.size()));
}

Path make_path(const WorkingData& data, const std::vector<Estimate>& estimates,
               const Vector& criterion) {
  Path path;
  path.spike_variance = data.spikes();
  path.criterion = to_std(criterion);
  path.scores = {.rows = std::ssize(estimates), .columns = data.design().n_columns(), .values = {}};
  path.coef = path.scores;
  for (const Estimate& estimate : estimates) {
    path.size.push_back(static_cast<Index>(estimate.selected.sum()));
    const Vector scores = data.spread(estimate.scores);
    const Vector coef = data.in_callers_units(estimate.coef);
    path.scores.values.insert(path.scores.values.end(), scores.begin(), scores.end());
    path.coef.values.insert(path.coef.values.end(), coef.begin(), coef.end());
  }
  return path;
}

}  // namespace

double Refits::criterion(const Vector& selected) {
  const bool extended = data_.options().criterion == Criterion::ebic;
  return information(data_.n(), static_cast<Index>(selected.sum()),
                     extended ? std::optional(data_.n_candidates()) : std::nullopt,
                     [&] { return of(selected).rss; });
}

double Refits::least(const std::vector<Estimate>& estimates) {
  double value = 0;
  for (const Estimate& estimate : estimates) {
    value = std::min(value, criterion(estimate.selected));
  }
  return value;
}

const LeastSquares& Refits::of(const Vector& selected) {
  const auto [entry, is_new] = known_.try_emplace(data_.columns_where(selected));
  if (is_new) {
    entry->second = least_squares(data_.design(), entry->first, data_.runtime());
  }
  return entry->second;
}

Index choose_spike(const WorkingData& data, Refits& refits, const std::vector<Estimate>& estimates,
                   const Estimator& estimator, CommonResult& result) {
  const Criterion kind = data.options().criterion;
  Vector criterion(std::ssize(estimates));
  if (kind == Criterion::cv) {
    criterion = cross_validate(data, estimator);
  } else {
    for (Index s = 0; s < criterion.size(); ++s) {
      criterion[s] = refits.criterion(estimates[s].selected);
    }
  }
  const Index best = std::ranges::min_element(criterion) - criterion.begin();
  const Estimate& chosen = estimates[best];
  // The empty model's criterion is 0. A spike variance given alone is not second-guessed.
  result.lost_to_empty = estimates.size() > 1 && (std::isinf(criterion[best]) ||
                                                  (kind == Criterion::ebic && criterion[best] > 0));
  const double kept = result.lost_to_empty ? 0 : 1;
  const Vector selected = kept * chosen.selected;

  result.selection = data.selection(selected, chosen.scores, kept * chosen.coef);
  result.posterior_mean = to_std(data.in_callers_units(chosen.mean));
  result.noise_sd = noise_sd(data.design(), refits.of(selected));
  result.spike_variance = data.spikes()[best];
  result.path = make_path(data, estimates, criterion);
  result.n_screened_out = data.n_screened_out();
  return best;
}

}  // namespace slabwise::em
