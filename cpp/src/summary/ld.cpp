#include "summary/ld.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/dense.hpp"
#include "summary/labels.hpp"

namespace slabwise::summary {
namespace {

// Two decimals of rounding, on each of two mirrored entries.
constexpr double most_mended = 0.0101;
// Single precision errs by less.
constexpr double least_mended = 1e-5;
// Large enough for a variant's close relatives, and small enough to invert in microseconds.
constexpr Index largest_group = 64;

struct Extremes {
  double size = 0;
  double asymmetry = 0;
};

/// Of one tile above the diagonal and its mirror image. NaN counts as infinite.
template <class Scalar>
Extremes tile_extremes(const MatrixView<Scalar>& values, Index top, Index left, Index tile) {
  double size = 0;
  double asymmetry = 0;
  double sum = 0;
  for (Index j = left; j < std::min(left + tile, values.columns); ++j) {
    const Index end = std::min(top + tile, j);
    const Scalar* line = &values(0, j);
    const Scalar* mirror = &values(j, 0);
    const Index stride = values.column_stride;
#pragma omp simd reduction(max : size, asymmetry) reduction(+ : sum)
    for (Index i = top; i < end; ++i) {
      const double value = line[i];
      const double gap = std::abs(value - mirror[i * stride]);
      size = size > std::abs(value) ? size : std::abs(value);
      asymmetry = asymmetry > gap ? asymmetry : gap;
      sum += gap;
    }
  }
  return {.size = std::isfinite(sum) ? size : HUGE_VAL, .asymmetry = asymmetry};
}

template <class Scalar>
void refuse_tile(const MatrixView<Scalar>& values, Index top, Index left, Index tile,
                 std::span<const std::string> labels) {
  for (Index j = left; j < std::min(left + tile, values.columns); ++j) {
    for (Index i = top; i < std::min(top + tile, j); ++i) {
      const double value = values(i, j);
      const double mirror = values(j, i);
      const std::string between = join(" between ", label(labels, i), " and ", label(labels, j));
      require(!std::isnan(value) && !std::isnan(mirror), "ld has a missing value (NaN)", between);
      require(std::isfinite(value + mirror), "ld has an infinity", between);
      require(std::abs(value - mirror) <= most_mended, "ld is not symmetric: it has both ",
              significant_digits(mirror, 4), " and ", significant_digits(value, 4), between,
              ". It needs both triangles, with rows and columns in the same order");
      require(std::abs(value) <= 1 + most_mended, "ld has the correlation ",
              significant_digits(value, 4), between);
    }
  }
}

template <class Scalar>
Extremes checked_extremes(const MatrixView<Scalar>& values, std::span<const std::string> labels,
                          Runtime& runtime) {
  // An entry and its mirror image then both come from cache.
  constexpr Index tile = 64;
  Extremes all;
  for (Index left = 0; left < values.columns; left += tile) {
    runtime.poll();
    for (Index top = 0; top <= left; top += tile) {
      const Extremes found = tile_extremes(values, top, left, tile);
      if (found.size > 1 + most_mended || found.asymmetry > most_mended) {
        refuse_tile(values, top, left, tile, labels);
      }
      all = {.size = std::max(all.size, found.size),
             .asymmetry = std::max(all.asymmetry, found.asymmetry)};
    }
  }
  return all;
}

/// Eigen's own search for it does not vectorise.
Index place_of_largest(const Eigen::ArrayXf& values) {
  constexpr Index step = 32;
  const float largest = values.maxCoeff();
  Index first = 0;
  while (first + step < values.size() && values.segment<step>(first).maxCoeff() < largest) {
    first += step;
  }
  return std::find(values.begin() + first, values.end(), largest) - values.begin();
}

double clipped(double correlation) { return std::min(std::max(correlation, -1.0), 1.0); }

}  // namespace

LD::LD(const Correlations& correlations, std::span<const std::string> labels, Runtime& runtime)
    : values_(correlations) {
  runtime.report("checking the LD", 0);
  std::visit(
      [&](auto& values) {
        size_ = values.columns;
        require(size_ > 0 && values.rows == size_ && values.data != nullptr,
                "ld must be square and not empty, but is ", values.rows, " x ", size_);
        if (values.column_stride == 1) {
          std::swap(values.row_stride, values.column_stride);
        }
        require(values.row_stride == 1 || size_ == 1, "one of the two strides of ld must be 1");
      },
      values_);
  require(labels.empty() || std::ssize(labels) == size_, "labels has ", labels.size(),
          " values, but ld has ", size_, " variants");
  check_values(labels, runtime);
  cut_groups(grow_tree(runtime));
  measure_rounding(runtime);
}

void LD::check_values(std::span<const std::string> labels, Runtime& runtime) {
  const auto note = [&](const char* repair, double size) {
    if (size > least_mended) {
      findings_.push_back(
          {.message = join("the LD matrix ", repair, " by up to ", significant_digits(size))});
    }
  };
  const auto inspect = [&](const auto& values) {
    double off_diagonal = 0;
    for (Index j = 0; j < size_; ++j) {
      const double value = values(j, j);
      if (!(std::abs(value - 1) <= most_mended)) {
        throw InvalidInput(join("ld must hold correlations, with 1 on its diagonal, but has ",
                                significant_digits(value, 4), " for ", label(labels, j)));
      }
      off_diagonal = std::max(off_diagonal, std::abs(value - 1));
    }
    const Extremes found = checked_extremes(values, labels, runtime);
    note("was averaged with its transpose, from which it differed", found.asymmetry);
    note("had its diagonal set to 1, from which it differed", off_diagonal);
    note("was clipped to -1 and 1, which it exceeded", found.size - 1);
    if (found.asymmetry > least_mended) {
      mended_ = Eigen::MatrixXf::NullaryExpr(size_, size_, [&](Index i, Index j) {
        return static_cast<float>((values(i, j) + values(j, i)) / 2);
      });
    }
  };
  std::visit(inspect, values_);
  if (mended_.size() > 0) {
    values_ = MatrixView<float>::column_major(mended_.data(), size_, size_);
  }
}

double LD::operator()(Index row, Index column) const {
  return row == column
             ? 1
             : std::visit([=](const auto& values) { return clipped(values(row, column)); },
                          values_);
}

Vector LD::column(Index column) const {
  Vector out(size_);
  std::visit(
      [&](const auto& values) {
        const auto* line = &values(0, column);
        for (Index i = 0; i < out.size(); ++i) {
          out[i] = clipped(line[i]);
        }
      },
      values_);
  out[column] = 1;
  return out;
}

Matrix LD::block(std::span<const Index> rows, std::span<const Index> columns) const {
  Matrix out(std::ssize(rows), std::ssize(columns));
  std::visit(
      [&](const auto values) {
        for (Index b = 0; b < out.cols(); ++b) {
          for (Index a = 0; a < out.rows(); ++a) {
            out(a, b) = rows[a] == columns[b] ? 1 : clipped(values(rows[a], columns[b]));
          }
        }
      },
      values_);
  return out;
}

// Prim's algorithm. It leaves a cluster only when the cluster is spent, so clusters are runs of its
// order, wherever their variants lie in the matrix.
Columns LD::grow_tree(Runtime& runtime) {
  constexpr float reached = -1;
  Eigen::ArrayXf strongest = Eigen::ArrayXf::Zero(size_);
  Eigen::ArrayXi neighbours = Eigen::ArrayXi::Zero(size_);
  Columns order{0};
  const auto offer = [&](const auto values) {
    const auto from = static_cast<int>(order.back());
    float* best = strongest.data();
    int* neighbour = neighbours.data();
    const auto* line = &values(0, from);
#pragma omp simd
    for (Index i = 0; i < values.rows; ++i) {
      const float size = std::abs(static_cast<float>(line[i]));
      const bool stronger = (size > best[i]) & (best[i] != reached);
      neighbour[i] = stronger ? from : neighbour[i];
      best[i] = stronger ? size : best[i];
    }
  };
  while (std::ssize(order) < size_) {
    if (order.size() % 256 == 0) {
      runtime.poll();
    }
    strongest[order.back()] = reached;
    std::visit(offer, values_);
    const Index next = place_of_largest(strongest);
    links_.push_back({.variant = next, .neighbour = neighbours[next]});
    order.push_back(next);
  }
  return order;
}

void LD::cut_groups(const Columns& order) {
  const auto strength = [this](const Link& link) {
    return std::abs((*this)(link.variant, link.neighbour));
  };
  places_.resize(size_);
  for (Index first = 0; first < size_;) {
    Index end = size_;
    if (size_ - first > largest_group) {
      // Link i leads to the variant at i + 1 of the order.
      const auto choices =
          std::span(links_).subspan(first + (largest_group / 2), largest_group / 2);
      end = 1 + (&*std::ranges::min_element(choices, {}, strength) - links_.data());
    }
    const Columns variants(order.begin() + first, order.begin() + end);
    for (Index i = 0; i < std::ssize(variants); ++i) {
      places_[variants[i]] = {std::ssize(groups_), i};
    }
    groups_.push_back({.variants = variants, .ld = block(variants, variants)});
    first = end;
  }
}

void LD::measure_rounding(Runtime& runtime) {
  constexpr double none = 1e-11;
  for (const Group& group : groups_) {
    runtime.poll();
    const Matrix identity = Matrix::Identity(group.ld.rows(), group.ld.rows());
    while (!cholesky_factor(group.ld + (std::max(rounding_, none) * identity))) {
      rounding_ = std::max(slight_rounding, 2 * rounding_);
    }
  }
}

std::shared_ptr<const LD> prepare_ld(const Correlations& correlations,
                                     std::span<const std::string> labels, const Control& control) {
  Runtime runtime(control);
  return std::make_shared<const LD>(correlations, labels, runtime);
}

}  // namespace slabwise::summary
