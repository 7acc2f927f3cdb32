#include "models/ridge_model.hpp"

#include <algorithm>
#include <utility>

namespace slabwise {
namespace {

// A strip of the Gram columns this long stays in cache while it is used.
constexpr Index strip = 256;
// The same for one vector, which several others are then updated with.
constexpr Index long_strip = 1024;
// Below this many multiplications, threads cost more than they save.
constexpr Index parallel_work = 500'000;

}  // namespace

void RidgeModel::reset(const Columns& members, double ridge) {
  set_members(members, std::vector<double>(members.size()));
  reset(ridge);
}

void RidgeModel::reset(GramCache& gram, Columns members, std::vector<double> extras, double ridge) {
  if (std::exchange(gram_, &gram) != &gram) {
    squared_norms_.resize(0);
  }
  xty_ = &gram.design().xty();
  set_members(std::move(members), std::move(extras));
  reset(ridge);
}

void RidgeModel::set_members(Columns members, std::vector<double> extras) {
  gram_columns_ = gram_->get(members);
  members_ = std::move(members);
  extras_ = std::move(extras);
  gram_pointers_.clear();
  for (const GramCache::Column& column : gram_columns_) {
    gram_pointers_.push_back(column->data());
  }
}

void RidgeModel::reset(double ridge) {
  const Index p = gram_->design().n_columns();
  const Index k = size();
  reserve_members();
  cholesky_.reset(ridge);
  inverse_diagonal_.setZero();
  for (Index i = 0; i < k; ++i) {
    extend_cholesky();
    combinations_[i].resize(coef_.size());
    cholesky_.orthonormal_column(i, combinations_[i]);
    inverse_diagonal_.head(i + 1) += combinations_[i].head(i + 1).cwiseAbs2();
    combinations_[i].segment(i + 1, k - i - 1).setZero();
    coef_[i] = (*xty_)[members_[i]];
  }
  const double yty = gram_->design().yty();
  cholesky_.solve_lower(coef_);
  rss_ = checked_rss(yty - coef_.head(k).squaredNorm(), yty);
  cholesky_.solve_upper(coef_);
  combinations_[k] = coef_;

  for (Loading& held : loadings_) {
    held.column = Loading::unused;
  }
  if (squared_norms_.size() == 0) {
    squared_norms_ = gram_->design().squared_norms();
  }
  score_.resize(p);
  unexplained_.resize(p);
  const Index step = strip * (1 + (parallel_work / (strip * (k + 1) * (k + 1))));
  gram_->runtime().parallel_ranges(
      p, step, [this](Index first, Index count) { project(first, first + count); });
}

void RidgeModel::project(Index begin, Index end) {
  constexpr Index group = kernels::tile_vectors;
  const Index k = size();
  Eigen::Array<double, strip, group> outputs;
  std::array<kernels::Product, group> products;
  std::vector<const double*> rows(k);
  for (Index first = begin; first < end; first += strip) {
    const Index count = std::min(strip, end - first);
    for (Index i = 0; i < k; ++i) {
      rows[i] = gram_pointers_[i] + first;
    }
    auto unexplained = unexplained_.segment(first, count).array();
    unexplained = squared_norms_.segment(first, count);
    for (Index left = 0; left <= k; left += group) {
      const Index width = std::min(group, k + 1 - left);
      for (Index v = 0; v < width; ++v) {
        products[v] = {.vector = combinations_[left + v].data(), .out = &outputs(0, v)};
      }
      kernels::multiply_scattered(std::span(rows).first(std::min(k, left + group)), 0, count,
                                  std::span(products).first(width));
      for (Index v = 0; v < std::min(group, k - left); ++v) {
        unexplained -= outputs.col(v).head(count).square();
      }
    }
    unexplained = unexplained.max(0.0) + ridge();
    score_.segment(first, count) =
        xty_->segment(first, count) - outputs.col(k % group).head(count).matrix();
  }
}

void RidgeModel::add(Index column, GramCache::Column gram_column, double extra) {
  const Index p = score_.size();
  const Index k = size();
  members_.push_back(column);
  extras_.push_back(extra);
  gram_pointers_.push_back(gram_column->data());
  gram_columns_.push_back(std::move(gram_column));
  reserve_members();
  extend_cholesky();

  // The fit moves by `step` along the new orthonormal direction.
  cholesky_.orthonormal_column(k, scratch_);
  double step = 0;
  for (Index i = 0; i <= k; ++i) {
    step += scratch_[i] * (*xty_)[members_[i]];
  }
  coef_[k] = inverse_diagonal_[k] = 0;
  coef_.head(k + 1) += step * scratch_.head(k + 1);
  inverse_diagonal_.head(k + 1) += scratch_.head(k + 1).cwiseAbs2();
  rss_ = checked_rss(rss_ - (step * step), gram_->design().yty());

  // A loading that is not in use is likely to be still in cache.
  Vector& spare = std::ranges::find(loadings_, Loading::unused, &Loading::column)->values;
  spare.resize(p);
  const kernels::Product product{.vector = scratch_.data(), .out = spare.data()};
  const double* direction = spare.data();
  double* score = score_.data();
  double* unexplained = unexplained_.data();
  const double least = ridge();
  for (Index first = 0; first < p; first += long_strip) {
    const Index count = std::min(long_strip, p - first);
    kernels::multiply_scattered(gram_pointers_, first, count, {&product, 1});
#pragma omp simd
    for (Index j = first; j < first + count; ++j) {
      const double left = unexplained[j] - (direction[j] * direction[j]);
      score[j] -= step * direction[j];
      unexplained[j] = left > least ? left : least;
    }
    update_loadings(spare, 1, first, count);
  }
}

void RidgeModel::remove(Index position) {
  const Vector& own = loading({&members_[position], 1});
  release_loading(members_[position]);
  cholesky_.inverse_column(position, scratch_);
  const double pivot = 1 / scratch_[position];
  const double own_score = coef_[position] * pivot;
  const double* values = own.data();
  double* score = score_.data();
  double* unexplained = unexplained_.data();
  for (Index first = 0; first < own.size(); first += long_strip) {
    const Index count = std::min(long_strip, own.size() - first);
#pragma omp simd
    for (Index j = first; j < first + count; ++j) {
      score[j] += own_score * values[j];
      unexplained[j] += pivot * values[j] * values[j];
    }
    update_loadings(own, -pivot, first, count);
  }

  rss_ += coef_[position] * own_score;
  for (Index i = 0, kept = 0; i < size(); ++i) {
    if (i != position) {
      coef_[kept] = coef_[i] - (own_score * scratch_[i]);
      inverse_diagonal_[kept++] = inverse_diagonal_[i] - (pivot * scratch_[i] * scratch_[i]);
    }
  }
  members_.erase(members_.begin() + position);
  extras_.erase(extras_.begin() + position);
  gram_columns_.erase(gram_columns_.begin() + position);
  gram_pointers_.erase(gram_pointers_.begin() + position);
  cholesky_.remove(position);
}

void RidgeModel::update_loadings(const Vector& change, double factor, Index first, Index count) {
  for (Loading& held : loadings_) {
    if (held.column != Loading::unused) {
      held.values.segment(first, count) +=
          (factor * scratch_[position_of(held.column)]) * change.segment(first, count);
    }
  }
}

const Vector& RidgeModel::loading(std::span<const Index> columns) {
  const auto held = std::ranges::find(loadings_, columns.front(), &Loading::column);
  if (held != loadings_.end()) {
    return held->values;
  }
  std::array<kernels::Product, kernels::tile_vectors> products;
  // Keeping one up to date costs about as much as computing it from four members.
  const Index most = std::min(kernels::tile_vectors, 1 + (size() / 5));
  Index count = 0;
  for (Index c = 0; c < std::ssize(columns) && count < most; ++c) {
    if (const Index position = position_of(columns[c]); position < size()) {
      Loading& next = loadings_[count];
      next.column = columns[c];
      next.values.resize(score_.size());
      cholesky_.inverse_column(position, next.inverse);
      products[count++] = {.vector = next.inverse.data(), .out = next.values.data()};
    }
  }
  for (Loading& spare : std::span(loadings_).subspan(count)) {
    spare.column = Loading::unused;
  }
  kernels::multiply_scattered(gram_pointers_, 0, score_.size(), std::span(products).first(count));
  return loadings_.front().values;
}

void RidgeModel::release_loading(Index column) {
  for (Loading& held : loadings_) {
    held.column = held.column == column ? Loading::unused : held.column;
  }
}

Index RidgeModel::position_of(Index column) const {
  return std::ranges::find(members_, column) - members_.begin();
}

Matrix RidgeModel::gram_block() const {
  Matrix block(size(), size());
  for (Index b = 0; b < size(); ++b) {
    for (Index a = 0; a <= b; ++a) {
      block(a, b) = block(b, a) = gram_pointers_[b][members_[a]];
    }
  }
  return block;
}

void RidgeModel::reserve_members() {
  if (coef_.size() <= size()) {
    const Index capacity = 16 + (2 * size());
    for (Vector* values : {&coef_, &inverse_diagonal_, &scratch_}) {
      values->conservativeResizeLike(Vector::Zero(capacity));
    }
    combinations_.resize(capacity);
  }
}

void RidgeModel::extend_cholesky() {
  const Index last = cholesky_.size();
  for (Index i = 0; i <= last; ++i) {
    scratch_[i] = gram_pointers_[last][members_[i]];
  }
  cholesky_.add(scratch_, scratch_[last] + extras_[last]);
}

}  // namespace slabwise
