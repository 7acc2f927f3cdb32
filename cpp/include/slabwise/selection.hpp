// The parts of a result that methods share. Values are in the units of the caller's data.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace slabwise {

/// A row-major matrix that owns its values.
struct Table {
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  std::vector<double> values;
};

struct Selection {
  /// One entry for each column of X.
  std::vector<std::uint8_t> support;
  std::vector<double> scores;
  std::vector<double> coef;

  double intercept = 0;
  std::vector<double> covariate_coef;
  /// The rows that have a positive weight.
  std::int64_t n_rows = 0;
  /// Columns that are constant, or that the covariates explain. Their score and coef are 0.
  std::vector<std::int64_t> constant_columns;
  /// Columns that repeat an earlier one, if the method leaves those out. Their score and coef are
  /// 0.
  std::vector<std::int64_t> duplicate_columns;
  /// Covariates that the intercept and earlier covariates explain. Their coef is 0.
  std::vector<std::int64_t> redundant_covariates;
  /// Reasons to doubt the result.
  std::vector<std::string> warnings;
};

/// How the intercept and covariates were taken out of some columns, for predictive uncertainty.
///
/// For a new row with covariates c, let u = (c - covariate_means) * whitening. Its adjusted columns
/// are x[columns] - column_means - u * loadings, and its leverage is 1 / n_rows + u * u'.
struct Adjustment {
  std::vector<std::int64_t> columns;
  std::vector<double> column_means;
  std::vector<double> covariate_means;
  Table whitening;
  Table loadings;
};

}  // namespace slabwise
