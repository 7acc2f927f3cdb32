#include "em/woodbury.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace slabwise::em {
namespace {

// Leaves about eleven digits.
constexpr double most_magnification = 1e5;
// The columns of V that are fetched together.
constexpr Index flips_a_batch = 24;

}  // namespace

void Woodbury::move_to(const Vector& prior) {
  const Columns flips = flips_to(prior);
  if (flips.empty()) {
    return;
  }
  const Index size = (prior.array() > spike_).count();
  if (std::ssize(factors_) + std::ssize(flips) <= equations_.most_updates(size)) {
    apply(flips, prior);
    if (magnification_ <= most_magnification) {
      return;
    }
  }
  solve_afresh(prior);
}

void Woodbury::solve_afresh(const Vector& prior) {
  solution_ = equations_.factorise(prior, spike_);
  directions_.clear();
  factors_.clear();
  apply(flips_to(prior), prior);
  magnification_ = 0;
}

Columns Woodbury::flips_to(const Vector& prior) const {
  Columns flips;
  for (Index j = 0; j < prior.size(); ++j) {
    if (prior[j] != solution_.prior[j]) {
      flips.push_back(j);
    }
  }
  return flips;
}

void Woodbury::apply(const Columns& flips, const Vector& prior) {
  for (auto first = flips.begin(); first != flips.end();) {
    const auto last = first + std::min<Index>(flips_a_batch, flips.end() - first);
    const Matrix columns = equations_.columns(Columns(first, last));
    for (Index i = 0; first != last; ++first, ++i) {
      runtime_.poll();
      flip(*first, prior[*first], columns.col(i));
    }
  }
}

void Woodbury::flip(Index position, double prior, Vector column) {
  for (Index t = 0; t < std::ssize(factors_); ++t) {
    column -= (factors_[t] * directions_[t][position]) * directions_[t];
  }
  const double change = (1 / prior) - (1 / solution_.prior[position]);
  const double own_variance = column[position];
  const double own_mean = solution_.mean[position];
  // The flip divides the column's variance by this, and only rounding could make it smaller.
  const double ratio = std::max(1 + (change * own_variance), least_ratio_);
  const double factor = change / ratio;
  solution_.mean -= (factor * own_mean) * column;
  solution_.variance -= factor * column.cwiseAbs2();
  solution_.mean[position] = own_mean / ratio;
  solution_.variance[position] = own_variance / ratio;
  solution_.log_determinant += std::log(ratio * prior / solution_.prior[position]);
  solution_.prior[position] = prior;
  magnification_ += std::max(ratio, 1 / ratio);
  directions_.push_back(std::move(column));
  factors_.push_back(factor);
}

}  // namespace slabwise::em
