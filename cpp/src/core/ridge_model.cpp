#include "core/ridge_model.hpp"

#include <algorithm>
#include <utility>

#include "core/kernels.hpp"

namespace slabwise {
namespace {

// A strip of the Gram columns and loadings this long stays in cache while it is used.
constexpr Index strip = 512;
// The same for one loading, which every other is then updated with.
constexpr Index long_strip = 2048;
// Below this many multiplications, threads cost more than they save.
constexpr Index parallel_work = 500'000;

}  // namespace

void RidgeModel::reset(const Columns& members, double ridge) {
  const Design& design = gram_.design();
  const Index p = design.n_columns();
  gram_columns_ = gram_.get(members);
  members_ = members;
  const Index k = size();
  cholesky_.reset(gram_block(), ridge);
  solve_coef();

  while (std::ssize(loadings_) < k) {
    loadings_.emplace_back(p);
  }
  score_.resize(p);
  unexplained_.resize(p);
  std::vector<Vector> inverse(k);
  std::vector<kernels::Product> products{{.vector = coef_.data(), .out = score_.data()}};
  for (Index i = 0; i < k; ++i) {
    cholesky_.inverse_column(i, inverse[i]);
    products.push_back({.vector = inverse[i].data(), .out = loadings_[i].data()});
  }
  const std::vector<const double*> pointers = gram_pointers();
  const Index step = strip * (1 + (parallel_work / (strip * (k + 1) * (k + 1))));
  gram_.runtime().parallel_ranges(p, step, [&](Index begin, Index length) {
    for (Index first = begin; first < begin + length; first += strip) {
      const Index count = std::min(strip, begin + length - first);
      kernels::multiply_scattered(pointers, first, count, products);
      score_.segment(first, count) = xty_.segment(first, count) - score_.segment(first, count);
      auto unexplained = unexplained_.segment(first, count).array();
      unexplained.setConstant(design.n());
      for (Index i = 0; i < k; ++i) {
        unexplained -= loadings_[i].segment(first, count).array() *
                       gram_columns_[i]->segment(first, count).array();
      }
      unexplained = unexplained.max(0.0) + ridge;
    }
  });
}

void RidgeModel::add(Index column, GramCache::Column gram_column) {
  const Index p = gram_.design().n_columns();
  const Index k = size();
  if (std::ssize(loadings_) == k) {
    loadings_.emplace_back(p);
  }
  const Vector cross = member_entries(*gram_column);
  Vector slopes = cross;
  cholesky_.solve(slopes);
  const double diagonal = (*gram_column)[column];
  const double pivot = std::max(diagonal - cross.dot(slopes), 0.0) + cholesky_.ridge();

  double* loading = loadings_[k].data();
  const kernels::Product explained{.vector = slopes.data(), .out = loading};
  const std::vector<const double*> pointers = gram_pointers();
  const double* products = gram_column->data();
  double* score = score_.data();
  double* unexplained = unexplained_.data();
  const double new_score = score[column];
  const double inverse = 1 / pivot;
  const double ridge = cholesky_.ridge();
  for (Index first = 0; first < p; first += long_strip) {
    const Index count = std::min(long_strip, p - first);
    kernels::multiply_scattered(pointers, first, count, {&explained, 1});
#pragma omp simd
    for (Index j = first; j < first + count; ++j) {
      const double value = (products[j] - loading[j]) * inverse;
      const double left = unexplained[j] - (pivot * value * value);
      loading[j] = value;
      score[j] -= new_score * value;
      unexplained[j] = left > ridge ? left : ridge;
    }
    for (Index i = 0; i < k; ++i) {
      loadings_[i].segment(first, count) -= slopes[i] * loadings_[k].segment(first, count);
    }
  }

  cholesky_.add(cross, diagonal);
  members_.push_back(column);
  gram_columns_.push_back(std::move(gram_column));
  solve_coef();
}

void RidgeModel::remove(Index position) {
  Vector inverse;
  cholesky_.inverse_column(position, inverse);
  const double pivot = 1 / inverse[position];
  const double own_score = coef_[position] * pivot;
  for (Index first = 0; first < score_.size(); first += long_strip) {
    const Index count = std::min(long_strip, score_.size() - first);
    const auto loading = loadings_[position].segment(first, count);
    score_.segment(first, count) += own_score * loading;
    unexplained_.segment(first, count).array() += pivot * loading.array().square();
    for (Index i = 0; i < size(); ++i) {
      if (i != position) {
        loadings_[i].segment(first, count) -= (inverse[i] * pivot) * loading;
      }
    }
  }

  std::rotate(loadings_.begin() + position, loadings_.begin() + position + 1,
              loadings_.begin() + size());
  members_.erase(members_.begin() + position);
  gram_columns_.erase(gram_columns_.begin() + position);
  cholesky_.remove(position);
  solve_coef();
}

Matrix RidgeModel::gram_block() const {
  Matrix block(size(), size());
  for (Index b = 0; b < size(); ++b) {
    for (Index a = 0; a <= b; ++a) {
      block(a, b) = block(b, a) = (*gram_columns_[b])[members_[a]];
    }
  }
  return block;
}

Vector RidgeModel::member_entries(const Vector& values) const {
  Vector entries(size());
  for (Index i = 0; i < size(); ++i) {
    entries[i] = values[members_[i]];
  }
  return entries;
}

std::vector<const double*> RidgeModel::gram_pointers() const {
  std::vector<const double*> pointers(gram_columns_.size());
  std::ranges::transform(gram_columns_, pointers.begin(),
                         [](const GramCache::Column& column) { return column->data(); });
  return pointers;
}

void RidgeModel::solve_coef() {
  const double yty = gram_.design().n();
  coef_ = member_entries(xty_);
  cholesky_.solve_lower(coef_);
  rss_ = checked_rss(yty - coef_.squaredNorm(), yty);
  cholesky_.solve_upper(coef_);
}

}  // namespace slabwise
