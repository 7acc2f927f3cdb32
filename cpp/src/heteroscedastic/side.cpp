#include "heteroscedastic/side.hpp"

#include <algorithm>
#include <numbers>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "core/scalar.hpp"

namespace slabwise::heteroscedastic {
namespace {

/// The means of the covariates, then of the columns.
Vector centres(const Adjustment& adjustment) {
  Vector all(std::ssize(adjustment.covariate_means) + std::ssize(adjustment.column_means));
  std::ranges::copy(adjustment.column_means,
                    std::ranges::copy(adjustment.covariate_means, all.begin()).out);
  return all;
}

Matrix checked_precision(const NormalPrior& prior, Index size, const char* name, Runtime& runtime) {
  const Table& given = prior.covariance;
  require(std::ssize(prior.mean) == size && given.rows == size && given.columns == size &&
              std::ssize(given.values) == size * size,
          name, " has ", prior.mean.size(), " means and a ", given.rows, " x ", given.columns,
          " covariance, but the model has ", size,
          " coefficients: the intercept, any covariates of the mean, and the columns");
  Matrix matrix = to_matrix(given);
  for (Index j = 0; j < size; ++j) {
    require(std::isfinite(prior.mean[j]), name, " has a mean that is not finite at place ", j);
    for (Index i = 0; i <= j; ++i) {
      const double limit = 1e-8 * std::sqrt(std::abs(matrix(i, i) * matrix(j, j)));
      require(std::abs(matrix(i, j) - matrix(j, i)) <= limit, name,
              " has a covariance that is not finite and symmetric at row ", i, ", column ", j);
    }
  }
  try {
    invert_positive_definite(matrix, runtime);
  } catch (const InvalidInput&) {
    throw InvalidInput(join(name, " has a covariance that is not positive definite"));
  }
  return matrix;
}

}  // namespace

Side Side::mean(const Design& design, Index n_fixed, const Options& options) {
  Side side(design, options);
  side.general_ = options.coef_prior ? &*options.coef_prior : nullptr;
  side.general_name_ = "coef_prior";
  side.n_fixed_ = n_fixed;
  side.base_ = design.fixed_coef_of_y();
  side.scale_ = design.y_scale();
  side.set_model_prior(options.inclusion_probability, "inclusion_probability",
                       InvalidInput::Matrix::x);
  return side;
}

Side Side::variance(const Design& design, double y_scale, const Options& options,
                    InvalidInput::Matrix matrix) {
  Side side(design, options);
  side.general_ = options.variance_coef_prior ? &*options.variance_coef_prior : nullptr;
  side.general_name_ = "variance_coef_prior";
  side.base_ = Vector::Constant(1, 2 * std::log(y_scale));
  side.set_model_prior(options.variance_inclusion_probability, "variance_inclusion_probability",
                       matrix);
  side.draws_on_x_ = matrix == InvalidInput::Matrix::x;
  return side;
}

void Side::set_model_prior(const std::vector<double>& probabilities, const char* name,
                           InvalidInput::Matrix matrix) {
  const Index p = design_.n_columns();
  const auto is_probability = [](double value) { return value >= 0 && value < 1; };
  if (probabilities.size() == 1) {
    require(is_probability(probabilities[0]), name, " must be at least 0 and below 1, got ",
            probabilities[0]);
  } else {
    require_for_each_column(probabilities, p, name, "be at least 0 and below 1", is_probability,
                            matrix);
  }
  log_odds_.setZero(p);
  if (probabilities.empty()) {
    if (options_.model_prior == ModelPrior::uniform) {
      log_prior_of_none_ = -std::numbers::ln2 * static_cast<double>(design_.n_varying());
    }
    return;
  }
  double total = 0;
  for (Index j = 0; j < p; ++j) {
    const double probability = probabilities[probabilities.size() == 1 ? 0 : j];
    log_odds_[j] = std::log(probability) - std::log1p(-probability);
    total += design_.varies(j) ? std::log1p(-probability) : 0;
  }
  log_prior_of_none_ = total;
}

Columns Side::candidates() const {
  Columns columns;
  for (Index j = 0; j < design_.n_columns(); ++j) {
    if (allows(j)) {
      columns.push_back(j);
    }
  }
  return columns;
}

double Side::log_model_prior(const Columns& columns) const {
  if (!log_prior_of_none_) {
    const auto p = static_cast<double>(design_.n_varying());
    const auto k = static_cast<double>(columns.size());
    return -log_choose(p, k);
  }
  double total = *log_prior_of_none_;
  for (const Index j : columns) {
    total += log_odds_[j];
  }
  return total;
}

double Side::level() const {
  const Vector means = centres(adjustment({}));
  return base_[0] + means.dot(base_.tail(means.size()));
}

double Side::spread(Index column) const {
  return options_.standardize ? 1 : 1 / (unit(column) * unit(column));
}

Prior Side::prior(const Columns& columns, double slab_variance, Runtime& runtime) const {
  if (general_ != nullptr) {
    return general_prior(*general_, columns, runtime);
  }
  const Index size = n_fixed_ + std::ssize(columns);
  Vector mean = Vector::Zero(size);
  Vector precisions = Vector::Ones(size);
  double log_determinant = 0;
  if (!options_.standardize) {
    mean[0] = -level() / scale_;
    precisions[0] = scale_ * scale_;
    for (Index i = 0; i < std::ssize(columns); ++i) {
      precisions[n_fixed_ + i] = 1 / spread(columns[i]);
    }
    for (const double precision : precisions) {
      log_determinant += std::log(precision);
    }
  }
  return {.mean = mean,
          .precision = precisions.asDiagonal(),
          .log_determinant = log_determinant,
          .variance = slab_variance};
}

Prior Side::general_prior(const NormalPrior& given, const Columns& columns,
                          Runtime& runtime) const {
  const Adjustment centring = adjustment(columns);
  Matrix map = centred_map(centring);
  const Index size = map.rows();
  require(map.cols() == size && (columns.empty() || std::ssize(columns) == design_.n_columns()),
          general_name_,
          " needs every column in the model, but a column or covariate is constant, redundant or "
          "barred");
  const Matrix precision = checked_precision(given, size, general_name_, runtime);
  const Vector means = centres(centring);
  for (Index i = 1; i < size; ++i) {
    map.row(0) -= means[i - 1] * map.row(i);
  }
  Vector offset(size);
  std::ranges::copy(given.mean, offset.begin());
  offset.head(base_.size()) -= base_;

  const Matrix weighted = cross_product(map, precision);
  Prior prior{.mean = weighted * offset, .precision = product(weighted, map)};
  Matrix covariance = prior.precision;
  prior.log_determinant = invert_positive_definite(covariance, runtime);
  prior.mean = covariance * prior.mean;
  return prior;
}

Adjustment Side::adjustment(const Columns& columns) const {
  // A constant variance borrows the mean's design, but not its covariates.
  return base_.size() == 1 && columns.empty() ? Adjustment{} : design_.adjustment(columns);
}

Matrix Side::centred_map(const Adjustment& centring) const {
  const Matrix whitening = to_matrix(centring.whitening);
  const Index count = whitening.rows();
  const Index rank = whitening.cols();
  const Index size = std::ssize(centring.columns);
  const double root_n = std::sqrt(static_cast<double>(design_.n_rows()));
  const Matrix explained = product(whitening, to_matrix(centring.loadings));
  Matrix map = Matrix::Zero(1 + count + size, 1 + rank + size);
  map(0, 0) = scale_;
  map.block(1, 1, count, rank) = scale_ * root_n * whitening;
  for (Index i = 0; i < size; ++i) {
    const double factor = unit(centring.columns[i]);
    map.col(1 + rank + i).segment(1, count) = -factor * explained.col(i);
    map(1 + count + i, 1 + rank + i) = factor;
  }
  return map;
}

Part Side::part(const Columns& columns, const Normal& q, const Vector& scores) const {
  Part part;
  const Vector none = Vector::Zero(design_.n_columns());
  part.selection = design_.selection(none, none);
  if (base_.size() == 1) {
    part.selection.redundant_covariates.clear();
  }
  part.selection.scores = to_std(scores);
  part.adjustment = adjustment(columns);
  const Matrix map = centred_map(part.adjustment);
  const Matrix transposed = map.transpose();
  const Matrix covariance = product(map, product(q.covariance, transposed));
  part.covariance = to_table(covariance);

  Vector coef = map * q.mean;
  coef[0] -= centres(part.adjustment).dot(coef.tail(coef.size() - 1));
  coef.head(base_.size()) += base_;
  part.selection.intercept = coef[0];
  part.selection.covariate_coef.assign(coef.begin() + 1, coef.begin() + base_.size());
  part.coef_sd.resize(design_.n_columns());
  for (Index i = 0; i < std::ssize(columns); ++i) {
    const Index place = base_.size() + i;
    part.selection.support[columns[i]] = 1;
    part.selection.coef[columns[i]] = coef[place];
    part.coef_sd[columns[i]] = std::sqrt(covariance(place, place));
  }
  return part;
}

}  // namespace slabwise::heteroscedastic
