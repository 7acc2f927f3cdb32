#include "design/design.hpp"

#include <cmath>

#include "design/gram_design.hpp"
#include "design/row_design.hpp"

namespace slabwise {

std::unique_ptr<Design> Design::create(const Problem& problem, Runtime& runtime,
                                       InvalidInput::Matrix matrix) {
  runtime.report("checking the data", 0);
  if (const auto* observations = std::get_if<Observations>(&problem)) {
    return std::make_unique<RowDesign>(*observations, matrix, runtime);
  }
  return std::make_unique<GramDesign>(std::get<SummaryStats>(problem), runtime);
}

Selection Design::selection(const Vector& scores, const Vector& coef,
                            const Vector& basis_coef) const {
  Selection result;
  result.scores = to_std(scores);
  result.support.resize(n_columns());
  result.coef.resize(n_columns());
  result.n_rows = scaling_.n_rows;
  result.redundant_covariates = scaling_.redundant_covariates;

  Vector left_over = scaling_.y_loadings;
  if (basis_coef.size() > 0) {
    left_over += scaling_.y_scale * basis_coef;
  }
  double origin = scaling_.y_origin;
  for (Index j = 0; j < n_columns(); ++j) {
    result.support[j] = scores[j] > 0.5 ? 1 : 0;
    if (!varies(j)) {
      result.constant_columns.push_back(j);
    } else if (coef[j] != 0) {
      result.coef[j] = coef[j] * unit(j);
      origin -= result.coef[j] * scaling_.x_origin[j];
      left_over -= result.coef[j] * scaling_.x_loadings.row(j).transpose();
    }
  }
  const Vector fixed = fixed_coef(origin, left_over);
  result.intercept = fixed[0];
  result.covariate_coef.assign(fixed.begin() + 1, fixed.end());
  return result;
}

Vector Design::fixed_coef(double origin, const Vector& loadings) const {
  const Vector slopes = scaling_.whitening * loadings.tail(loadings.size() - 1);
  Vector fixed(1 + slopes.size());
  fixed[0] = origin + (loadings[0] / std::sqrt(static_cast<double>(scaling_.n_rows))) -
             scaling_.covariate_means.dot(slopes);
  fixed.tail(slopes.size()) = slopes;
  return fixed;
}

Vector Design::fixed_coef_of_y() const {
  return fixed_coef(scaling_.y_origin, scaling_.y_loadings);
}

Matrix Design::fixed_coef(const Columns& columns) const {
  Matrix rows(std::ssize(columns), 1 + scaling_.covariate_means.size());
  for (Index i = 0; i < rows.rows(); ++i) {
    rows.row(i) = fixed_coef(scaling_.x_origin[columns[i]], scaling_.x_loadings.row(columns[i]));
  }
  return rows;
}

Adjustment Design::adjustment(const Columns& columns) const {
  const Index rank = covariate_rank();
  const double root_n = std::sqrt(static_cast<double>(scaling_.n_rows));
  Vector means(std::ssize(columns));
  Matrix loadings(rank, std::ssize(columns));
  for (Index i = 0; i < std::ssize(columns); ++i) {
    means[i] = scaling_.x_origin[columns[i]] + (scaling_.x_loadings(columns[i], 0) / root_n);
    loadings.col(i) = scaling_.x_loadings.row(columns[i]).tail(rank).transpose();
  }
  return {.columns = columns,
          .column_means = to_std(means),
          .covariate_means = to_std(scaling_.covariate_means),
          .whitening = to_table(scaling_.whitening),
          .loadings = to_table(loadings)};
}

}  // namespace slabwise
