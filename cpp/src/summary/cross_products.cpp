// A locus for the methods that may use all of X'X at once. They need cross-products that one data
// set could have, which the test of the LD, a group at a time, does not ensure.
#include <numeric>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "models/duplicates.hpp"
#include "summary/locus.hpp"

namespace slabwise::summary {
namespace {

bool could_be_data(const Locus& locus) {
  constexpr double rounding = 1e-11;
  const Index p = locus.ld().size();
  Columns all(p);
  std::iota(all.begin(), all.end(), 0);
  Matrix joint(p + 1, p + 1);
  joint.topLeftCorner(p, p) = locus.ld().block(all, all);
  joint.row(p).head(p) = locus.z() / std::sqrt(locus.scores().n());
  joint.diagonal().setConstant(1 + rounding);
  const std::optional<Matrix> factor =
      locus.ld().rounding() == 0 ? cholesky_factor(joint) : std::nullopt;
  if (!factor) {
    return false;
  }
  // Where the LD is singular z must be too, however large n is.
  const Eigen::ArrayXd whitened = factor->row(p).head(p) * std::sqrt(locus.scores().n());
  return (factor->diagonal().head(p).array().square() > 100 * rounding || whitened.abs() < 0.1)
      .all();
}

/// For each variant, the first that the LD cannot tell from it.
std::vector<Duplicate> originals(const LD& ld) {
  std::vector<Duplicate> found(ld.size());
  for (const auto& [variant, neighbour] : ld.links()) {
    const double r = ld(variant, neighbour);
    found[variant] = is_duplicate(r)
                         ? Duplicate{.column = found[neighbour].column,
                                     .sign = std::copysign(1.0, r) * found[neighbour].sign}
                         : Duplicate{.column = variant};
  }
  return found;
}

/// Duplicates stay exact duplicates, which some methods rely on.
SummaryStats fill(const Locus& locus, std::span<double> xtx, std::span<double> xty,
                  Runtime& runtime) {
  const Index p = locus.ld().size();
  const std::unique_ptr<const Design> design = locus.design();
  const std::vector<Duplicate> copies = originals(locus.ld());
  const double y_scale = design->y_scale();
  const Vector scales =
      Vector::NullaryExpr(p, [&](Index j) { return copies[j].sign * y_scale / design->unit(j); });
  runtime.parallel_for(p, [&](Index j) {
    const Vector column = design->gram_columns({&copies[j].column, 1}, runtime).front();
    for (Index i = 0; i < p; ++i) {
      xtx[(j * p) + i] = column[copies[i].column] * (scales[i] * scales[j]);
    }
    xty[j] = design->xty()[copies[j].column] * scales[j] * y_scale;
  });
  // The margin is for single precision.
  const double total = std::max(design->n(), 1.001 * locus.sum_of_squares());
  return {.xtx = MatrixView<double>::column_major(xtx.data(), p, p),
          .xty = xty,
          .yty = total * y_scale * y_scale,
          .n = locus.report().n,
          .x_mean = {}};
}

}  // namespace

SummaryStats cross_products(const Locus& locus, std::span<double> xtx, std::span<double> xty,
                            const Control& control) {
  const Index p = locus.ld().size();
  require(std::ssize(xty) == p && std::ssize(xtx) == p * p, "the locus has ", p,
          " variants, but xtx has room for ", xtx.size(), " values and xty for ", xty.size());
  Runtime runtime(control);
  if (locus.is_plain() && !could_be_data(locus)) {
    return fill(locus.with_more_noise(runtime), xtx, xty, runtime);
  }
  return fill(locus, xtx, xty, runtime);
}

}  // namespace slabwise::summary
