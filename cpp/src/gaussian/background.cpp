#include "gaussian/background.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/kernels.hpp"
#include "design/products_design.hpp"

namespace slabwise::gaussian {
namespace {

// The least background triples the variance of z along the leading eigenvector. One much smaller
// cannot pass for an effect, but would still cast doubt on weak ones.
constexpr double least_inflation = 2;
constexpr double least_variance = 0.02;
constexpr double background_odds = 0.5;
constexpr double variance_step = 2.5;
// Of the noise's variance. No one locus holds more of a trait than this.
constexpr double most_explained = 0.5;
// Few loci hold more than this in small effects, so the prior falls with the square beyond it.
constexpr double usual_explained = 0.005;
// A level leaves alone the directions of which it would take less.
constexpr double least_taken = 0.02;
constexpr Index cached_bytes = Index{8} << 20;

class LevelDesign final : public ProductsDesign {
 public:
  /// `shares` and `y` run over the first vectors of the basis.
  LevelDesign(GramCache& base, const Matrix& loadings, Vector shares, const Vector& y)
      : base_(base), loadings_(loadings), shares_(std::move(shares)) {
    const Design& design = base.design();
    const Index p = design.n_columns();
    set_centred(static_cast<Index>(design.n()), p);
    xty_ = design.xty();
    yty_ = design.yty();
    squared_norms_ = design.squared_norms();
    scaling_.x_scale = squared_norms_;
    for (Index i = 0; i < shares_.size(); ++i) {
      rows_.push_back(loadings.col(i).data());
      xty_ -= (std::sqrt(n()) * shares_[i] * y[i]) * loadings.col(i);
      *yty_ -= shares_[i] * y[i] * y[i];
      squared_norms_ -= (n() * shares_[i]) * loadings.col(i).cwiseAbs2();
    }
  }

 private:
  [[nodiscard]] Vector gram_column(Index column) const override {
    const Vector weights =
        -n() * shares_.cwiseProduct(loadings_.row(column).head(shares_.size()).transpose());
    Vector values(n_columns());
    const kernels::Product product{.vector = weights.data(), .out = values.data()};
    kernels::multiply_scattered(rows_, 0, values.size(), {&product, 1});
    values += *base_.get(column, {});
    return values;
  }

  GramCache& base_;
  const Matrix& loadings_;
  Vector shares_;
  std::vector<const double*> rows_;
};

}  // namespace

BackgroundLevels::BackgroundLevels(GramCache& gram, std::shared_ptr<const Spectrum> spectrum,
                                   Index n_candidates)
    : spectrum_(std::move(spectrum)),
      root_n_(std::sqrt(gram.design().n())),
      caches_(n_levels, &gram) {
  log_weights_[0] = 0;
  if (spectrum_->pivots.empty()) {
    return;
  }
  set_prior(n_candidates);
  y_ = spectrum_->to_basis * Vector(gram.design().xty()(spectrum_->pivots) / root_n_);
  for (const double value : spectrum_->values) {
    const ByLevel shares = 1 - (1 + (variances_ * value)).inverse();
    if (shares.maxCoeff() >= least_taken) {
      log_weights_ +=
          (1 - shares_.emplace_back((shares < least_taken).select(0, shares))).log() / 2;
    }
  }
  set_designs(gram);
}

BackgroundLevels::BackgroundLevels(const BackgroundLevels& whole, GramCache& gram,
                                   const Columns& columns)
    : root_n_(whole.root_n_),
      variances_(whole.variances_),
      log_weights_(whole.log_weights_),
      shares_(whole.shares_),
      y_(whole.y_),
      caches_(n_levels, &gram) {
  auto spectrum = std::make_shared<Spectrum>();
  if (rank() > 0) {
    spectrum->loadings = whole.spectrum_->loadings(columns, Eigen::seqN(0, rank()));
  }
  spectrum_ = std::move(spectrum);
  set_designs(gram);
}

void BackgroundLevels::set_designs(GramCache& gram) {
  const Index most_cached =
      std::max<Index>(48, cached_bytes / (gram.design().n_columns() * Index{sizeof(double)}));
  for (Index level = 1; level < n_levels; ++level) {
    const Index count =
        std::ranges::count_if(shares_, [&](const ByLevel& shares) { return shares[level] > 0; });
    if (count > 0) {
      const Vector shares = Vector::NullaryExpr(count, [&](Index i) { return shares_[i][level]; });
      designs_.push_back(std::make_unique<LevelDesign>(gram, spectrum_->loadings, shares, y_));
      own_caches_.push_back(
          std::make_unique<GramCache>(*designs_.back(), gram.runtime(), most_cached));
      caches_[level] = own_caches_.back().get();
    }
  }
}

void BackgroundLevels::set_prior(Index n_candidates) {
  const double most = most_explained * root_n_ * root_n_ / static_cast<double>(n_candidates);
  Index count = 0;
  for (double value = std::min(least_variance, least_inflation / spectrum_->values[0]);
       count + 1 < n_levels && value <= most;) {
    variances_[++count] = value;
    value *= variance_step;
  }
  log_weights_.segment(1, count) =
      std::log(background_odds / static_cast<double>(std::max<Index>(count, 1)));
  for (Index level = 1; level <= count; ++level) {
    const double explained = most_explained * variances_[level] / most;
    log_weights_[level] -= 2 * std::log(std::max(explained / usual_explained, 1.0));
  }
}

Matrix BackgroundLevels::coordinates(const Columns& columns) const {
  Matrix values(rank(), std::ssize(columns) + 1);
  if (rank() > 0) {
    for (Index i = 0; i < std::ssize(columns); ++i) {
      values.col(i) = root_n_ * spectrum_->loadings.row(columns[i]).head(rank());
    }
    values.rightCols<1>() = y_.head(rank());
  }
  return values;
}

ByLevel BackgroundLevels::taken(const double* a, const double* b) const {
  ByLevel sum = ByLevel::Zero();
  for (Index i = 0; i < rank(); ++i) {
    sum += (a[i] * b[i]) * shares_[i];
  }
  return sum;
}

void BackgroundLevels::add_mean(Index level, const Columns& columns, const Vector& coef,
                                Eigen::Ref<Vector> sum) const {
  for (Index i = 0; i < rank() && shares_[i][level] > 0; ++i) {
    double left = y_[i];
    for (Index m = 0; m < std::ssize(columns); ++m) {
      left -= root_n_ * spectrum_->loadings(columns[m], i) * coef[m];
    }
    sum[i] += variances_[level] * (1 - shares_[i][level]) * left;
  }
}

Vector BackgroundLevels::to_coef(const Vector& mean) const {
  return spectrum_->loadings.leftCols(rank()) * (mean / root_n_);
}

}  // namespace slabwise::gaussian
