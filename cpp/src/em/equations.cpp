#include "em/equations.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/dense.hpp"
#include "core/require.hpp"

namespace slabwise::em {
namespace {

constexpr Index columns_a_task = 256;

/// The n x n form. With every column in the spike, V = v0 I - v0^2 X' (I + v0 X X')^-1 X.
class RowEquations final : public Equations {
 public:
  RowEquations(const WorkingData& data, TrainingRows training)
      : data_(data), training_(std::move(training)), y_(training_.masked(data.y())) {
    n = training_.n;
    yty = y_.squaredNorm();
    xty = data.transposed_times(y_);
    outer_ = training_.masked(training_.masked(data.outer("use the ensemble")).transpose());
  }

  Solution factorise(const Vector& /*prior*/, double spike) override {
    if (spike == spike_) {
      return all_spike_;
    }
    spike_ = spike;
    inverse_ = spike * outer_;
    inverse_.diagonal().array() += 1;
    all_spike_.log_determinant = invert_positive_definite(inverse_, data_.runtime());
    all_spike_.prior.setConstant(data_.size(), spike);
    all_spike_.mean = spike * data_.transposed_times(product(inverse_, y_));
    inverse_ = training_.masked(training_.masked(inverse_).transpose());
    all_spike_.variance = spike * (1 - spike * data_.quadratic_forms(inverse_).array());
    return all_spike_;
  }

  [[nodiscard]] Matrix columns(const Columns& positions) const override {
    Matrix x(y_.size(), std::ssize(positions));
    for (Index i = 0; i < x.cols(); ++i) {
      x.col(i) = data_.column(positions[i]);
    }
    Matrix result = (-spike_ * spike_) * data_.transposed_times(product(inverse_, x));
    for (Index i = 0; i < x.cols(); ++i) {
      result(positions[i], i) += spike_;
    }
    return result;
  }

  [[nodiscard]] Index most_updates(Index size) const override { return 32 + (2 * size); }
  [[nodiscard]] Index max_size() const override { return std::max<Index>(256, y_.size()); }

 private:
  const WorkingData& data_;
  TrainingRows training_;
  Vector y_;
  Matrix outer_;
  double spike_ = 0;
  Matrix inverse_;
  Solution all_spike_;
};

/// [X y]'[X y].
Matrix training_products(const WorkingData& data, const TrainingRows& training) {
  const Index p = data.size();
  const char* remedy = "use the ensemble, or fewer columns";
  require_affordable_square(p, "columns", remedy);
  Matrix products = Matrix::Zero(p + 1, p + 1);
  if (training.fold == 0) {
    products.topLeftCorner(p, p) = data.gram(remedy);
    products.col(p).head(p) = data.xty();
    products(p, p) = data.yty();
  } else {
    // A few columns at a time, so that X is not expanded.
    constexpr Index width = 48;
    for (Index first = 0; first < p; first += width) {
      const Index count = std::min(width, p - first);
      products.block(0, first, p, count) =
          data.transposed_times(training.masked(data.gather(first, count)));
    }
    const Matrix y = training.masked(data.y());
    products.col(p).head(p) = data.transposed_times(y);
    products(p, p) = y.squaredNorm();
  }
  for (Index j = 0; j < p; ++j) {
    products.col(j).tail(p - j) = products.row(j).tail(p - j).transpose().eval();
  }
  return products;
}

}  // namespace

std::unique_ptr<Equations> Equations::create(const WorkingData& data,
                                             const TrainingRows& training) {
  if (data.is_wide()) {
    return std::make_unique<RowEquations>(data, training);
  }
  return std::make_unique<GramEquations>(training_products(data, training), training.n,
                                         data.runtime());
}

GramEquations::GramEquations(const Matrix& products, double rows, Runtime& runtime)
    : runtime_(runtime) {
  const Index p = products.rows() - 1;
  n = rows;
  yty = products(p, p);
  xty = products.col(p).head(p);
  xtx_ = products.topLeftCorner(p, p);
}

Solution GramEquations::factorise(const Vector& prior, double /*spike*/) {
  const Index p = xtx_.cols();
  inverse_.resize(p, p);
  runtime_.parallel_ranges(p, columns_a_task, [&](Index first, Index count) {
    inverse_.middleCols(first, count) = xtx_.middleCols(first, count);
  });
  inverse_.diagonal() += prior.cwiseInverse();
  const double log_determinant = invert_positive_definite(inverse_, runtime_);
  return {.prior = prior,
          .variance = inverse_.diagonal(),
          .mean = inverse_ * xty,
          .log_determinant = log_determinant + prior.array().log().sum()};
}

Matrix GramEquations::columns(const Columns& positions) const {
  Matrix result(inverse_.rows(), std::ssize(positions));
  for (Index i = 0; i < result.cols(); ++i) {
    result.col(i) = inverse_.col(positions[i]);
  }
  return result;
}

}  // namespace slabwise::em
