#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "core/dense.hpp"
#include "core/kernels.hpp"
#include "core/require.hpp"
#include "design/row_space.hpp"
#include "genetics/reml.hpp"
#include "slabwise/internal/relatedness.hpp"

namespace slabwise::internal {
namespace {

using kinship::Reml;
using Singles = Eigen::MatrixXf;

Columns absent_samples(std::span<const Index> rows, Index n_samples) {
  Columns absent;
  std::size_t next = 0;
  for (Index i = 0; i < n_samples; ++i) {
    if (next < rows.size() && rows[next] == i) {
      ++next;
    } else {
      absent.push_back(i);
    }
  }
  require(next == rows.size(), "the trait's rows must rise, and lie below ", n_samples);
  return absent;
}

/// A trait in the basis Q, which leaves the intercept out.
struct RotatedTrait {
  Reml reml;
  /// A row for each fixed effect: the covariates, and then the absent samples.
  Singles fixed;
  Index n_absent = 0;
  double y_norm = 0;

  RotatedTrait(const Reduction& reduction, const Trait& trait, Runtime& runtime) {
    const Index all = std::ssize(reduction.diagonal) + 1;
    const Index n = std::ssize(trait.rows);
    require(std::ssize(reduction.vectors) == all * (all - 1) &&
                std::ssize(reduction.beside) == all - 1 && std::ssize(trait.y) == n,
            "y has ", trait.y.size(), " values for ", n, " rows of a kinship of ", all, " samples");
    const Columns absent = absent_samples(trait.rows, all);
    const RowSpace space(n, {}, trait.covariates, runtime);
    const Vector y =
        space.split(Eigen::Map<const Vector>(trait.y.data(), n), {.argument = "y"}).residual;
    y_norm = y.norm();
    require(y_norm > 0, "the covariates explain the trait exactly");
    const Index c = space.basis().cols() - 1;
    n_absent = std::ssize(absent);

    Matrix own(n, c + 2);
    own << space.basis(), y / y_norm;
    const Matrix rotated = rotate(reduction, trait.rows, own);
    fixed.resize(c + n_absent, all - 1);
    fixed.topRows(c) = rotated.middleCols(1, c).transpose().cast<float>();
    for (Index k = 0; k < all - 1; ++k) {
      for (Index a = 0; a < n_absent; ++a) {
        fixed(c + a, k) = reduction.vectors[(k * all) + absent[a]];
      }
    }

    // Kinship is centred and scaled over the trait's samples, whichever others there are.
    const Vector diagonal = Eigen::VectorXf::Map(reduction.diagonal.data(), all - 1).cast<double>();
    const Vector beside = Eigen::VectorXf::Map(reduction.beside.data(), all - 1).cast<double>();
    const auto removed = [&](Index k, Index l) {
      return fixed.col(k).tail(n_absent).dot(fixed.col(l).tail(n_absent)) +
             (rotated(k, 0) * rotated(l, 0));
    };
    double trace = diagonal.sum();
    for (Index k = 0; k < all - 1; ++k) {
      trace -= (diagonal[k] * removed(k, k)) + (k > 0 ? 2 * beside[k] * removed(k - 1, k) : 0);
    }
    require(trace > 1e-5 * diagonal.sum(),
            "no common variant of the other chromosomes varies in these samples");
    const double scale = static_cast<double>(n - 1) / trace;
    reml = {.kinship = {.diagonal = scale * diagonal, .beside = scale * beside},
            .columns = rotated.rightCols(c + 1),
            .n_covariates = c,
            .freedom = n - 1 - c};
  }

  /// Of columns that are 0 outside `rows`.
  static Matrix rotate(const Reduction& reduction, std::span<const Index> rows, const Matrix& own) {
    const Index all = std::ssize(reduction.diagonal) + 1;
    Matrix spread = Matrix::Zero(all, own.cols());
    Matrix rotated(all - 1, own.cols());
    std::vector<kernels::Product> products;
    for (Index j = 0; j < own.cols(); ++j) {
      for (Index i = 0; i < own.rows(); ++i) {
        spread(rows[i], j) = own(i, j);
      }
      products.push_back({.vector = spread.col(j).data(), .out = rotated.col(j).data()});
    }
    const Vector origin = Vector::Zero(all);
    kernels::multiply_column_major(reduction.vectors.data(), all, all, origin.data(), 0, all - 1,
                                   products);
    return rotated;
  }
};

/// The fixed effects at one h.
struct WeightedEffects {
  kinship::Whitening whitening;
  Singles rows;
  /// The lower Cholesky factor of their products.
  Matrix factor;

  WeightedEffects(const RotatedTrait& trait, double h)
      : whitening(trait.reml.kinship, h), rows(trait.fixed.rows(), trait.fixed.cols()) {
    if (rows.rows() == 0) {
      return;
    }
    rows.col(0) = static_cast<float>(whitening.scale[0]) * trait.fixed.col(0);
    for (Index i = 1; i < rows.cols(); ++i) {
      rows.col(i) = (static_cast<float>(whitening.scale[i]) * trait.fixed.col(i)) -
                    (static_cast<float>(whitening.carry[i]) * rows.col(i - 1));
    }
    Singles products = Singles::Zero(rows.rows(), rows.rows());
    products.selfadjointView<Eigen::Lower>().rankUpdate(rows);
    std::optional<Matrix> found = cholesky_factor(products.cast<double>());
    if (!found) {
      throw InvalidInput("the covariates are too collinear once they are whitened");
    }
    factor = std::move(*found);
  }
};

/// REML with absent samples. The exact deviance costs a product of all their rows, so a cheap one
/// is minimised, made exact at that minimum, and minimised again.
///
/// The cheap one regresses on the fitted values of the exact fits so far, in place of the absent
/// samples. It gives them their share of the determinant of V, and interpolates the rest.
class AbsenceSearch {
 public:
  explicit AbsenceSearch(const RotatedTrait& trait)
      : trait_(trait),
        reml_(trait.reml),
        absent_share_(static_cast<double>(trait.n_absent) /
                      static_cast<double>(trait.fixed.cols() + 1)),
        nodes_{{.at = stretched(0), .rest = std::log1p(-absent_share_)}} {}

  double heritability(Runtime& runtime) {
    // Nodes that are closer than this would interpolate the rounding.
    constexpr double near = 0.05;
    constexpr int most_rounds = 10;
    // Up to here a node costs less than a minimum, so the whole range is covered from the start.
    constexpr Index few_absent = 100;
    if (trait_.n_absent == 0) {
      return minimum();
    }
    for (const double h : trait_.n_absent <= few_absent
                              ? std::vector{0.1, 0.3, 0.6, 0.85, 0.95, 0.99}
                              : std::vector{0.5}) {
      add_node(h);
    }
    double h = minimum();
    for (int round = 0; round < most_rounds; ++round) {
      runtime.poll();
      std::vector<Node> nearest = nodes_;
      const auto distance = [&](const Node& node) { return std::abs(node.at - stretched(h)); };
      std::ranges::sort(nearest, {}, distance);
      const bool at_node = distance(nearest[0]) < near;
      if (at_node && distance(nearest[1]) < 10 * near) {
        break;
      }
      // The slope needs a second node nearby.
      const double beside = nearest[0].at + (nearest[0].at < 0 ? 2 * near : -2 * near);
      add_node(at_node ? unstretched(beside) : h);
      h = minimum();
    }
    return h;
  }

 private:
  struct Node {
    double at;
    double rest;
  };

  // The determinant bends most near the ends, and is nearly a parabola on this scale.
  static constexpr double margin = 0.05;
  static double stretched(double h) { return std::log((h + margin) / (1 + margin - h)); }
  static double unstretched(double t) { return ((1 + (2 * margin)) / (1 + std::exp(-t))) - margin; }

  [[nodiscard]] double minimum() const {
    return kinship::best_heritability(
        [&](double h) { return reml_.deviance(h, 1 - absent_share_) + rest(h); });
  }

  /// Through the two nodes on each side, as far as there are any.
  [[nodiscard]] double rest(double h) const {
    const Index count = std::min<Index>(4, std::ssize(nodes_));
    const Index below =
        std::ranges::lower_bound(nodes_, stretched(h), {}, &Node::at) - nodes_.begin();
    const auto used = std::span(nodes_).subspan(
        std::clamp<Index>(below - 2, 0, std::ssize(nodes_) - count), count);
    double sum = 0;
    for (const Node& node : used) {
      double term = node.rest;
      for (const Node& other : used) {
        term *= &other == &node ? 1 : (stretched(h) - other.at) / (node.at - other.at);
      }
      sum += term;
    }
    return sum;
  }

  void add_node(double h) {
    const WeightedEffects effects(trait_, h);
    const double determinant =
        2 * effects.factor.diagonal().tail(trait_.n_absent).array().log().sum();
    nodes_.push_back({.at = stretched(h),
                      .rest = determinant + (absent_share_ * effects.whitening.log_determinant())});
    std::ranges::sort(nodes_, {}, &Node::at);

    const Index last = reml_.columns.cols() - 1;
    const Vector y = reml_.columns.col(last);
    Eigen::VectorXf white = y.cast<float>();
    effects.whitening.apply_to_columns(white);
    const Matrix coef = solve_with_factor(effects.factor, (effects.rows * white).cast<double>());
    Vector fitted = (trait_.fixed.transpose() * coef.col(0).cast<float>()).cast<double>();
    for (Index j = 0; j <= last; ++j) {
      fitted -= reml_.columns.col(j).dot(fitted) * reml_.columns.col(j);
    }
    // What is left of less would be rounding, which the absent samples do not span.
    if (fitted.norm() > 1e-4) {
      reml_.columns.conservativeResize(Eigen::NoChange, last + 2);
      reml_.columns.rightCols(2) << fitted.normalized(), y;
    }
  }

  const RotatedTrait& trait_;
  Reml reml_;
  double absent_share_;
  /// In rising order.
  std::vector<Node> nodes_;
};

/// Whitens columns, and reflects them so that the fixed effects span the first rows, which go.
///
/// With Q = F L'^-1 an orthonormal basis of the effects, and S a diagonal of signs, the reflection
/// that takes Q to -S leaves x2 - F2 (S L' + F1)^-1 (S L^-1 F'x + x1) below those rows. The signs
/// are chosen during the elimination, so that no pivot cancels.
class Whitener {
 public:
  Whitener(const RotatedTrait& trait, double h)
      : effects_(trait, h),
        count_(effects_.rows.rows()),
        lower_(effects_.factor.cast<float>()),
        eliminated_(effects_.rows.leftCols(count_).transpose()),
        signs_(count_) {
    for (Index k = 0; k < count_; ++k) {
      const Index rest = count_ - k - 1;
      signs_[k] = std::copysign(1.0F, eliminated_(k, k));
      eliminated_.row(k).tail(rest + 1) += signs_[k] * lower_.col(k).tail(rest + 1).transpose();
      eliminated_.col(k).tail(rest) /= eliminated_(k, k);
      eliminated_.bottomRightCorner(rest, rest).noalias() -=
          eliminated_.col(k).tail(rest) * eliminated_.row(k).tail(rest);
    }
  }

  [[nodiscard]] Index rows() const { return effects_.rows.cols() - count_ + 1; }

  void apply(const Eigen::Ref<const Singles>& rotated, float* out) const {
    // Rounding leaves about 1e-6 of a column that the fixed effects explain.
    constexpr float least_share = 3e-4F;
    const Index kept = rows() - 1;
    Singles x = rotated;
    effects_.whitening.apply_to_columns(x);
    const Eigen::VectorXf norms = x.colwise().norm();
    if (count_ > 0) {
      Singles loadings = effects_.rows * x;
      lower_.triangularView<Eigen::Lower>().solveInPlace(loadings);
      loadings = (signs_.asDiagonal() * loadings) + x.topRows(count_);
      eliminated_.triangularView<Eigen::UnitLower>().solveInPlace(loadings);
      eliminated_.triangularView<Eigen::Upper>().solveInPlace(loadings);
      x.bottomRows(kept).noalias() -= effects_.rows.rightCols(kept).transpose() * loadings;
    }
    Eigen::VectorXf white(rows());
    for (Index j = 0; j < x.cols(); ++j) {
      white.tail(kept) = x.col(j).tail(kept);
      kinship::set_intercept_row(white);
      if (white.norm() < least_share * norms[j]) {
        white.setZero();
      }
      std::ranges::copy(white, out + (j * rows()));
    }
  }

 private:
  WeightedEffects effects_;
  Index count_;
  Singles lower_;
  /// The LU factors of S L' + F1.
  Singles eliminated_;
  Eigen::VectorXf signs_;
};

}  // namespace

Whitened whiten_trait(const Reduction& reduction, const Trait& trait,
                      std::span<const float> rotated, const Control& control) {
  constexpr Index most_at_once = 512;
  Runtime runtime(control);
  const RotatedTrait own(reduction, trait, runtime);
  const Index size = std::ssize(reduction.diagonal);
  require(std::ssize(rotated) % size == 0, "there are ", rotated.size(),
          " values, and a rotated column has ", size);
  const double h =
      trait.heritability ? *trait.heritability : AbsenceSearch(own).heritability(runtime);
  require(h >= 0 && h < 1, "heritability must be at least 0 and below 1, got ", h);

  const Whitener whitener(own, h);
  const Eigen::Map<const Singles> x(rotated.data(), size, std::ssize(rotated) / size);
  Whitened white{.heritability = h, .y = {}, .x = std::vector<float>(whitener.rows() * x.cols())};
  runtime.parallel_ranges(x.cols(), most_at_once, [&](Index first, Index count) {
    whitener.apply(x.middleCols(first, count), &white.x[first * whitener.rows()]);
  });
  Eigen::VectorXf y(whitener.rows());
  whitener.apply(own.reml.columns.rightCols(1).cast<float>(), y.data());
  white.y = to_std(own.y_norm * y.cast<double>());
  return white;
}

}  // namespace slabwise::internal
