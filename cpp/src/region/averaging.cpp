#include "region/averaging.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "core/dense.hpp"
#include "core/eigenpairs.hpp"
#include "models/least_squares.hpp"

namespace slabwise::region {
namespace {

// A bound on the background's directions keeps its cost linear in n and p. With more rows, it gives
// up the directions in which the columns vary least, and which say least about new rows.
constexpr Index directions_by_default = 128;
constexpr Index directions_on_request = 1024;
// The first look costs the same for any p.
constexpr Index directions_at_first = 24;
constexpr Index columns_at_first = 1024;
// A Bayes factor of 3, where Kass and Raftery's "positive" evidence begins.
constexpr double favoured = 0.75;
// The logs of the background's variance over the noise's, which cover shares of 2% to 99.99%.
constexpr double least_log_ratio = -4;
constexpr double log_ratio_step = 0.5;
constexpr Index n_ratios = 28;
constexpr Index block_width = 256;
constexpr Index vectors_a_task = 32;

Columns evenly_spaced(Index count, Index size) {
  Columns positions(std::min(count, size));
  for (Index i = 0; i < std::ssize(positions); ++i) {
    positions[i] = i * size / std::ssize(positions);
  }
  return positions;
}

/// M such that M' `gram` M is the identity, without the directions that are lost to rounding.
Matrix whitener(const Matrix& gram, Runtime& runtime) {
  const Eigenpairs pairs = eigenpairs(gram, runtime);
  const Index rank = (pairs.values.array() > 1e-12 * pairs.values.maxCoeff()).count();
  return pairs.vectors.rightCols(rank) *
         pairs.values.tail(rank).cwiseSqrt().cwiseInverse().asDiagonal();
}

/// X X' `vectors`.
Matrix outer_times(const WorkingColumns& data, const Matrix& vectors) {
  Runtime& runtime = data.runtime();
  Matrix sum = Matrix::Zero(vectors.rows(), vectors.cols());
  for (Index first = 0; first < data.size(); first += block_width) {
    runtime.report("fitting the background", first, data.size());
    const Matrix x = data.gather(first, std::min(block_width, data.size() - first));
    runtime.parallel_ranges(vectors.cols(), vectors_a_task, [&](Index begin, Index count) {
      sum.middleCols(begin, count) +=
          product(x, cross_product(x, vectors.middleCols(begin, count)));
    });
  }
  return sum;
}

/// The background's coefficients are X' `sources` a for standard normal a, times a scale. They are
/// confined to the span of X'X's columns at evenly spaced positions, which does not depend on y.
struct Directions {
  Directions(const WorkingColumns& data, Index count) {
    Runtime& runtime = data.runtime();
    WorkingColumns few = data;
    // Twice as many columns as rows span them all, unless X is very sparse.
    few.keep(evenly_spaced(std::min(count, 2 * static_cast<Index>(data.n())), data.size()));
    Matrix span = few.gather(0, few.size());
    span = product(span, whitener(cross_product(span, span), runtime));
    // Scaled so that the whole background has variance 1 in each row.
    const double total = data.x_scale().squaredNorm();
    const Matrix image = outer_times(data, span) / total;
    const Matrix white = whitener(cross_product(span, image), runtime);
    const Matrix features = product(image, white);
    const Eigenpairs pairs = eigenpairs(cross_product(features, features), runtime);
    squared_norms = pairs.values.cwiseMax(0);
    fitted = product(features, pairs.vectors);
    sources = product(span, product(white, pairs.vectors)) / total;
  }

  Matrix sources;
  /// X X' `sources`, whose columns are orthogonal.
  Matrix fitted;
  Vector squared_norms;
};

/// All the models, for one ratio of the background's variance to the noise's.
struct Layer {
  /// For each size of the model.
  Vector log_weights;
  /// Of the model's columns with the background integrated out, and their products with y there.
  ActiveCholesky cholesky;
  Vector scores;
  /// Takes products with `Directions::fitted` to the posterior mean of a.
  Vector gains;
};

/// The posterior mean, in its two parts.
struct Mixture {
  Vector model_coef;
  /// The background is X' times this.
  Vector source;
  double background_probability = 0;
};

class Layers {
 public:
  Layers(const WorkingColumns& data, const Columns& model, Index n_directions)
      : data_(data),
        directions_(data, n_directions),
        k_(std::ssize(model)),
        gram_(data.design().block(model, data.runtime())),
        xty_(data.design().xty()(model)),
        along_y_(cross_product(directions_.fitted, data.rows().y())),
        along_model_(along_y_.size(), k_) {
    for (Index i = 0; i < k_; ++i) {
      along_model_.col(i) = cross_product(directions_.fitted, data.rows().column(model[i]));
    }
  }

  /// Half of the prior is on no background. In the rest its share of the variance is uniform.
  [[nodiscard]] Mixture mix() const {
    std::vector<Layer> layers(n_ratios + 1);
    data_.runtime().parallel_for(n_ratios + 1, [&](Index i) {
      const double ratio = std::exp(least_log_ratio + (log_ratio_step * static_cast<double>(i)));
      layers[i] = i == n_ratios ? layer(0, 1)
                                : layer(ratio, log_ratio_step * ratio / std::pow(1 + ratio, 2));
    });
    double top = layers.back().log_weights[0];
    for (const Layer& each : layers) {
      top = std::max(top, each.log_weights.maxCoeff());
    }
    Vector coef = Vector::Zero(k_);
    Vector amounts = Vector::Zero(along_y_.size());
    double total = 0;
    double weight = 0;
    for (const Layer& each : layers) {
      // A column's score counts in every model that reaches it.
      Vector own = each.scores;
      weight = 0;
      for (Index size = k_; size >= 0; --size) {
        weight += std::exp(each.log_weights[size] - top);
        if (size > 0) {
          own[size - 1] *= weight;
        }
      }
      each.cholesky.solve_upper(own);
      coef += own;
      amounts += each.gains.cwiseProduct((weight * along_y_) - product(along_model_, own));
      total += weight;
    }
    return {.model_coef = coef / total,
            .source = product(directions_.sources, amounts) / total,
            .background_probability = 1 - (weight / total)};
  }

 private:
  [[nodiscard]] Layer layer(double ratio, double prior) const {
    const double n = data_.n();
    const Eigen::ArrayXd added = ratio * directions_.squared_norms;
    Layer made;
    made.gains = ratio / (1 + added);
    const Matrix damped = made.gains.asDiagonal() * along_model_;
    made.cholesky.reset(gram_ - cross_product(damped, along_model_), least_squares_ridge * n);
    made.scores = xty_ - cross_product(damped, along_y_);
    made.cholesky.solve_lower(made.scores);
    const double yty = checked_rss(n - made.gains.dot(along_y_.cwiseAbs2()), n);
    const double empty = added.log1p().sum() + ((n - 1) * std::log(yty / n));
    made.log_weights.resize(k_ + 1);
    for (Index size = 0; size <= k_; ++size) {
      const double criterion = information(n, size, data_.n_candidates(), [&] {
        return n * std::max(1 - (made.scores.head(size).squaredNorm() / yty), 1e-14);
      });
      made.log_weights[size] = std::log(prior) - ((empty + criterion) / 2);
    }
    return made;
  }

  const WorkingColumns& data_;
  Directions directions_;
  Index k_;
  /// The model's columns and y are on the design's scale.
  Matrix gram_;
  Vector xty_;
  /// Their products with `Directions::fitted`.
  Vector along_y_;
  Matrix along_model_;
};

Average average_along(Index n_directions, const WorkingColumns& data, const Columns& model) {
  const Mixture mixture = Layers(data, model, n_directions).mix();
  Vector own = Vector::Zero(data.design().n_columns());
  own(model) = mixture.model_coef;
  const Vector coef =
      data.transposed_times(mixture.source) + own(data.columns()).cwiseQuotient(data.x_scale());
  return {.coef = coef * data.y_scale(), .background_probability = mixture.background_probability};
}

}  // namespace

Average average(const WorkingColumns& data, const Columns& model) {
  return average_along(directions_on_request, data, model);
}

std::optional<Average> average_if_favoured(const WorkingColumns& data, const Columns& model) {
  WorkingColumns some = data;
  some.keep(evenly_spaced(columns_at_first, data.size()));
  if (Layers(some, model, directions_at_first).mix().background_probability < favoured) {
    return std::nullopt;
  }
  Average found = average_along(directions_by_default, data, model);
  return found.background_probability < favoured ? std::nullopt : std::optional(std::move(found));
}

}  // namespace slabwise::region
