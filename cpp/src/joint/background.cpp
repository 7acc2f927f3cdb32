#include "joint/background.hpp"

#include <cmath>

#include "core/dense.hpp"
#include "joint/lanes.hpp"

namespace slabwise::joint {
namespace {

/// The regression in which each variant has one effect in all the studies.
class StackedDesign final : public ProductsDesign {
 public:
  explicit StackedDesign(const Studies& studies) : studies_(studies) {
    Index n_rows = 0;
    for (const auto& study : studies) {
      n_rows += study->design().n_rows();
    }
    const Index p = studies.front()->design().n_columns();
    set_centred(n_rows, p);
    xty_.setZero(p);
    squared_norms_.setZero(p);
    double squares = 0;
    for (const auto& study : studies) {
      const Design& design = study->design();
      xty_ += (std::sqrt(n()) / study->noise_sd()) * study->scales().cwiseProduct(design.xty());
      squared_norms_ += n() * study->scales().cwiseAbs2().cwiseProduct(design.squared_norms());
      squares += design.yty() / (study->noise_sd() * study->noise_sd());
    }
    yty_ = squares;
    scaling_.x_scale = squared_norms_;
  }

 private:
  [[nodiscard]] Vector gram_column(Index column) const override {
    Vector sum = Vector::Zero(n_columns());
    for (const auto& study : studies_) {
      sum += n() * study->scaled_products(column);
    }
    return sum;
  }

  const Studies& studies_;
};

}  // namespace

SharedBackground::SharedBackground(const Studies& studies, const sampler::Slabs& slabs,
                                   const Columns& start, posterior::Polygenic choice,
                                   Runtime& runtime) {
  if (choice == posterior::Polygenic::off) {
    return;
  }
  const StackedDesign design(studies);
  GramCache gram(design, runtime);
  Columns candidates;
  for (Index j = 0; j < design.n_columns(); ++j) {
    if (design.varies(j)) {
      candidates.push_back(j);
    }
  }
  try {
    gaussian::Regression stacked(gram, slabs);
    stacked.begin_at(start, candidates, choice);
    if (stacked.background().rank() > 0) {
      set_basis(studies, *find_spectrum(gram, candidates, Depth::full), stacked.background());
      set_taken();
    }
  } catch (const InconsistentProducts&) {
    // The chain that starts from the same model finds the study that is at fault.
    shares_.resize(0, 0);
  }
}

void SharedBackground::set_basis(const Studies& studies, const Spectrum& spectrum,
                                 const gaussian::BackgroundLevels& levels) {
  const Index rank = levels.rank();
  const Matrix from_pivots = spectrum.to_basis.topRows(rank).transpose();
  for (const auto& study : studies) {
    Matrix products(study->design().n_columns(), std::ssize(spectrum.pivots));
    for (Index i = 0; i < products.cols(); ++i) {
      products.col(i) = study->scaled_products(spectrum.pivots[i]);
    }
    loadings_.push_back(product(products, from_pivots));
  }
  trait_ = levels.coordinates({});
  shares_.resize(rank, gaussian::n_levels);
  for (Index i = 0; i < rank; ++i) {
    const Vector unit = Vector::Unit(rank, i);
    shares_.row(i) = levels.taken(unit.data(), unit.data()).matrix().transpose();
  }
  // It is as likely as a background in any one of the studies.
  log_weights_ = levels.log_weights() + std::log(static_cast<double>(studies.size()));
}

void SharedBackground::set_taken() {
  const Index n_studies = std::ssize(loadings_);
  taken_.fill(Matrix(loadings_.front().rows(), Quadratic::size(n_studies)));
  const auto set = [&](Index entry, const Matrix& by_level) {
    for (Index level = 0; level < gaussian::n_levels; ++level) {
      taken_[level].col(entry) = by_level.col(level);
    }
  };
  for (Index s = 0; s < n_studies; ++s) {
    set(Quadratic::score(s), product(loadings_[s], Matrix(trait_.asDiagonal() * shares_)));
    for (Index t = 0; t <= s; ++t) {
      set(Quadratic::product(s, t),
          product(Matrix(loadings_[s].cwiseProduct(loadings_[t])), shares_));
    }
  }
}

Matrix SharedBackground::taken(Index level, Index column) const {
  const Index n_studies = std::ssize(loadings_);
  // The shares fall along the basis, and a low level has few.
  const Index used = (shares_.col(level).array() > 0).count();
  Matrix values(loadings_.front().rows(), n_studies * n_studies);
  for (Index s = 0; s < n_studies; ++s) {
    const Vector weights = effect(column, s).cwiseProduct(shares_.col(level)).head(used);
    for (Index t = 0; t < n_studies; ++t) {
      values.col((s * n_studies) + t).noalias() = loadings_[t].leftCols(used) * weights;
    }
  }
  return values;
}

gaussian::ByLevel SharedBackground::log_levels(const Vector& left) const {
  const Vector squares = shares_.transpose() * left.cwiseAbs2();
  return log_weights_ + (squares.array() / 2);
}

}  // namespace slabwise::joint
