// Every rule selects the first few columns of a ranking, so one decomposition serves them all.
#include "rescaled/rules.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "models/least_squares.hpp"

namespace slabwise::rescaled {
namespace {

constexpr Index most_ranked = 2000;
// A column is explained by earlier ones when less than this share of its squared norm is left.
constexpr double least_unexplained = 1e-8;

/// Row i is the change in the coefficients that moves the fit one unit along the i-th orthonormal
/// direction, on the design's scale. It is zero for a column that earlier ones explain.
Matrix orthonormal_steps(const Matrix& gram, double n, Runtime& runtime) {
  Matrix steps = Matrix::Zero(gram.rows(), gram.rows());
  ActiveCholesky cholesky;
  cholesky.reset(least_squares_ridge * n);
  Columns members;
  Vector step;
  for (Index i = 0; i < gram.rows(); ++i) {
    runtime.poll();
    const Vector cross = gram.col(i)(members);
    cholesky.add(cross, gram(i, i));
    const Index last = cholesky.size() - 1;
    if (cholesky.pivot(last, step) < least_unexplained * n) {
      cholesky.remove(last);
      continue;
    }
    members.push_back(i);
    cholesky.orthonormal_column(last, step);
    for (Index m = 0; m <= last; ++m) {
      steps(i, members[m]) = step[m];
    }
  }
  return steps;
}

}  // namespace

void check_rule(const RuleOptions& options) {
  require_proportion(options.significance, "significance");
  require(options.keep_above >= 0, "keep_above must not be negative, got ", options.keep_above);
}

bool uses_ols(Rule rule) { return rule == Rule::ols_hard || rule == Rule::ols_forward; }

std::int64_t selected_count(const RuleOptions& options, std::span<const double> scores,
                            std::span<const double> nested_z) {
  check_rule(options);
  require(scores.size() == nested_z.size(), "scores and nested_z differ in length");
  const auto significant = [&](double z) {
    return std::erfc(std::abs(z) / std::numbers::sqrt2) <= options.significance;
  };
  const Index size = std::ssize(scores);
  if (options.rule == Rule::backward) {
    Index count = size;
    while (count > 0 && !significant(nested_z[count - 1])) {
      --count;
    }
    return count;
  }
  const bool stepwise = options.rule == Rule::forward || options.rule == Rule::ols_forward;
  Index count = 0;
  while (count < size &&
         (stepwise ? significant(nested_z[count]) || scores[count] > options.keep_above
                   : significant(scores[count]))) {
    ++count;
  }
  return count;
}

NestedFits nested_fits(const WorkingColumns& data, const Matrix& xtx, const Vector& z,
                       double noise_sd) {
  const Design& design = data.design();
  Columns order(data.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](Index i) { return std::abs(z[i]); });
  order.resize(std::min({data.size(), static_cast<Index>(data.n()) - 2, most_ranked}));

  NestedFits fits;
  for (const Index position : order) {
    fits.columns.push_back(data.columns()[position]);
    fits.scores.push_back(std::abs(z[position]));
  }
  Matrix steps = orthonormal_steps(
      data.is_wide() ? design.block(fits.columns, data.runtime()) : Matrix(xtx(order, order)),
      data.n(), data.runtime());
  const Vector xty = design.xty()(fits.columns);
  fits.nested_z = to_std(steps * xty / noise_sd);
  for (Index i = 0; i < steps.cols(); ++i) {
    steps.col(i) *= noise_sd * design.unit(fits.columns[i]);
  }
  fits.coef_steps = to_table(steps);
  fits.empty_fixed = to_std(design.fixed_coef_of_y());
  fits.fixed_steps = to_table(-product(steps, design.fixed_coef(fits.columns)));
  return fits;
}

}  // namespace slabwise::rescaled
