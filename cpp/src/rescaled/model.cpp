#include "rescaled/model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/dense.hpp"
#include "core/require.hpp"

namespace slabwise::rescaled {
namespace {

// Beyond this size a joint draw costs more than its better mixing is worth.
constexpr Index largest_joint_draw = 300;
constexpr Index always_held_bytes = Index{64} << 20;

/// Judged by a sample of the columns. Spectra are the usual case.
bool nearly_one_column(const WorkingColumns& data) {
  const Index count = std::min<Index>(data.size(), 32);
  Columns sample(count);
  for (Index i = 0; i < count; ++i) {
    sample[i] = data.columns()[i * data.size() / count];
  }
  const Matrix correlations = data.design().block(sample, data.runtime()) / data.n();
  const auto size = static_cast<double>(count);
  return correlations.squaredNorm() - size > 0.5 * size * (size - 1);
}

/// One column at a time mixes best for its cost, unless the columns nearly repeat one another.
Sampler choose_sampler(const WorkingColumns& data, Sampler asked) {
  if (asked != Sampler::automatic) {
    return asked;
  }
  if (!nearly_one_column(data)) {
    return Sampler::collapsed;
  }
  if (data.is_wide() && data.n() <= largest_joint_draw) {
    return Sampler::dual;
  }
  return data.size() <= largest_joint_draw ? Sampler::full : Sampler::blocked;
}

}  // namespace

Model::Model(const WorkingColumns& working, const Matrix& xtx, const Options& options,
             const Start& from)
    : data(working),
      n(data.n()),
      sampler(choose_sampler(data, options.sampler)),
      zty(data.xty() / (std::sqrt(n) * from.noise_sd)),
      yty(n / (from.noise_sd * from.noise_sd)),
      sample_noise(from.sample_noise),
      by_rows(sampler == Sampler::dual || data.is_wide()) {
  signs = zty.unaryExpr([](double value) { return value < 0 ? -1.0 : 1.0; });
  zty = zty.cwiseAbs();
  first_beta = from.coef.cwiseProduct(signs) * (std::sqrt(n) / from.noise_sd);
  if (by_rows) {
    start = data.design().rows("the dual sampler").y() / from.noise_sd;
    const Index bytes = start.size() * size() * Index{sizeof(double)};
    if (sampler == Sampler::dual ||
        bytes <= std::max(always_held_bytes, 2 * data.design().stored_bytes())) {
      columns = gather(0, size());
    }
  } else {
    start = zty;
    columns = xtx;
    for (Index j = 0; j < size(); ++j) {
      columns.col(j).array() *= signs.array() * (signs[j] / n);
    }
  }

  if (sampler == Sampler::dual) {
    require_affordable_square(start.size(), "rows", "use another sampler");
  } else if (sampler != Sampler::collapsed) {
    const Index width = sampler == Sampler::full ? size() : std::min(options.block_size, size());
    require_affordable_square(width, "columns in a block", "use smaller blocks");
    Matrix scratch;
    for (Index first = 0; first < size(); first += width) {
      const Index count = std::min(width, size() - first);
      Matrix& block = blocks.emplace_back(Matrix::Zero(count, count));
      if (by_rows) {
        add_own_product(panel(first, count, scratch), block, data.runtime());
      } else {
        block = columns.block(first, first, count, count);
      }
    }
  }
}

Matrix Model::gather(Index first, Index count) const {
  Matrix values = data.gather(first, count);
  for (Index j = 0; j < count; ++j) {
    values.col(j) *= signs[first + j] / std::sqrt(n);
  }
  return values;
}

Matrix::ConstColsBlockXpr Model::panel(Index first, Index count, Matrix& scratch) const {
  if (columns.size() > 0) {
    return columns.middleCols(first, count);
  }
  scratch = gather(first, count);
  return std::as_const(scratch).middleCols(0, count);
}

}  // namespace slabwise::rescaled
