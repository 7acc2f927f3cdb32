#include "models/working_columns.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include "core/dense.hpp"
#include "models/duplicates.hpp"

namespace slabwise {
namespace {

// Up to this size a p x p form is quick whatever n is.
constexpr Index always_square = 64;
// The columns that are gathered at a time for a product.
constexpr Index gathered_width = 256;

}  // namespace

WorkingColumns::WorkingColumns(const Design& design, Runtime& runtime, std::optional<double> y_sd)
    : design_(design), runtime_(runtime), y_scale_(y_sd.value_or(design.y_scale())) {
  for (const auto& group : duplicate_groups(design, runtime)) {
    for (const Duplicate& copy : std::span(group).subspan(1)) {
      duplicates_.push_back(copy.column);
    }
  }
  std::ranges::sort(duplicates_);
  for (Index j = 0; j < design.n_columns(); ++j) {
    if (design.varies(j) && !std::ranges::binary_search(duplicates_, j)) {
      columns_.push_back(j);
    }
  }
  x_scale_.setOnes(size());
  for (Index i = 0; i < size() && !y_sd; ++i) {
    x_scale_[i] = design.y_scale() / design.unit(columns_[i]);
  }
}

void WorkingColumns::keep(const Columns& positions) {
  n_screened_out_ += size() - std::ssize(positions);
  x_scale_ = x_scale_(positions).eval();
  Columns kept;
  for (const Index position : positions) {
    kept.push_back(columns_[position]);
  }
  columns_ = std::move(kept);
}

bool WorkingColumns::is_wide() const {
  return design_.has_rows() && size() > std::max(static_cast<Index>(n()), always_square);
}

Vector WorkingColumns::xty() const {
  Vector values(size());
  for (Index i = 0; i < size(); ++i) {
    values[i] = design_.xty()[columns_[i]] * x_scale_[i] * y_scale_;
  }
  return values;
}

Matrix WorkingColumns::gram(const char* remedy) const {
  require_affordable_square(size(), "columns", remedy);
  Matrix products = design_.block(columns_, runtime_);
  for (Index j = 0; j < size(); ++j) {
    products.col(j).array() *= x_scale_.array() * x_scale_[j];
  }
  return products;
}

Vector WorkingColumns::column(Index position) const {
  Vector values = rows().column(columns_[position]);
  values *= x_scale_[position];
  return values;
}

Matrix WorkingColumns::gather(Index first, Index count) const {
  Matrix values(rows().y().size(), count);
  runtime_.parallel_ranges(count, 64, [&](Index begin, Index length) {
    for (Index i = begin; i < begin + length; ++i) {
      values.col(i) = column(first + i);
    }
  });
  return values;
}

Matrix WorkingColumns::outer(const char* remedy) const {
  const Index n_rows = rows().y().size();
  require_affordable_square(n_rows, "rows", remedy);
  Matrix sum = Matrix::Zero(n_rows, n_rows);
  for (Index first = 0; first < size(); first += gathered_width) {
    const Matrix transposed = gather(first, std::min(gathered_width, size() - first)).transpose();
    add_own_product(transposed, sum, runtime_);
  }
  return sum;
}

Matrix WorkingColumns::transposed_times(const Matrix& vectors) const {
  Matrix result(size(), vectors.cols());
  // After a screen, a pass over X would be spent on columns that are left out.
  if (n_screened_out_ > 0) {
    for (Index first = 0; first < size(); first += gathered_width) {
      const Index count = std::min(gathered_width, size() - first);
      result.middleRows(first, count) = cross_product(gather(first, count), vectors);
    }
    return result;
  }
  std::vector<Vector> inputs(vectors.cols());
  for (Index v = 0; v < vectors.cols(); ++v) {
    inputs[v] = vectors.col(v);
  }
  const std::vector<Vector> products = rows().transposed_times(std::move(inputs), runtime_);
  runtime_.parallel_ranges(size(), 8192, [&](Index first, Index count) {
    for (Index v = 0; v < vectors.cols(); ++v) {
      for (Index i = first; i < first + count; ++i) {
        result(i, v) = products[v][columns_[i]] * x_scale_[i];
      }
    }
  });
  return result;
}

Vector WorkingColumns::quadratic_forms(const Matrix& form) const {
  Vector values(size());
  const Index width = std::clamp<Index>(1'000'000'000 / form.size(), 8, gathered_width);
  runtime_.parallel_ranges(size(), width, [&](Index first, Index count) {
    const Matrix x = gather(first, count);
    const Matrix transformed = product(form, x);
    for (Index i = 0; i < count; ++i) {
      values[first + i] = transformed.col(i).dot(x.col(i));
    }
  });
  return values;
}

Vector WorkingColumns::spread(const Vector& values) const {
  Vector all = Vector::Zero(design_.n_columns());
  for (Index i = 0; i < size(); ++i) {
    all[columns_[i]] = values[i];
  }
  return all;
}

Vector WorkingColumns::in_callers_units(const Vector& coef) const {
  Vector values = spread(coef.cwiseProduct(x_scale_) / y_scale_);
  for (const Index j : columns_) {
    values[j] *= design_.unit(j);
  }
  return values;
}

Columns WorkingColumns::columns_where(const Vector& selected) const {
  Columns chosen;
  for (Index i = 0; i < size(); ++i) {
    if (selected[i] > 0) {
      chosen.push_back(columns_[i]);
    }
  }
  return chosen;
}

Selection WorkingColumns::selection(const Vector& selected, const Vector& scores,
                                    const Vector& coef) const {
  Selection result =
      design_.selection(spread(selected), spread(coef.cwiseProduct(x_scale_) / y_scale_));
  result.scores = to_std(spread(scores));
  result.duplicate_columns = duplicates_;
  return result;
}

}  // namespace slabwise
