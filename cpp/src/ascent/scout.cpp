#include "ascent/scout.hpp"

#include <algorithm>
#include <numeric>

#include "ascent/lookahead.hpp"
#include "core/dense.hpp"
#include "core/require.hpp"
#include "models/duplicates.hpp"
#include "models/least_squares.hpp"
#include "models/ridge_model.hpp"

namespace slabwise {
namespace {

// The method must have a choice of its own, so most of the columns kept are outside the model.
constexpr Index least_kept = 100;
constexpr Index kept_a_member = 4;
// A column with less than this share of its variance outside the model would only split an effect.
constexpr double least_unexplained = 0.01;

/// The positions of the `count` largest values, sorted.
Columns largest(const Vector& values, Index count) {
  Columns order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::partial_sort(order, order.begin() + count, [&](Index a, Index b) {
    return values[a] > values[b] || (values[a] == values[b] && a < b);
  });
  order.resize(count);
  std::ranges::sort(order);
  return order;
}

/// Columns that are duplicates but for rounding do not tie exactly, so a search may take any.
Columns first_of_duplicates(const WorkingColumns& data, Columns model) {
  for (const auto& group : duplicate_groups(data.design(), data.runtime())) {
    for (const Duplicate& copy : group) {
      std::ranges::replace(model, copy.column, group.front().column);
    }
  }
  std::ranges::sort(model);
  model.erase(std::ranges::unique(model).begin(), model.end());
  return model;
}

}  // namespace

const Columns& Scout::model() {
  if (!model_) {
    variational::Options options;
    // The method's own work is still to come.
    options.max_work = WorkLimit(data_.design(), std::nullopt).limit() / 4;
    const variational::Approximation fit =
        search_lookahead(variational::Ascent(gram_, options), largest_square / kept_a_member);
    cut_short_ = fit.cut_short;
    model_ = first_of_duplicates(data_, fit.selected());
  }
  return *model_;
}

Vector Scout::included() {
  Vector all = Vector::Zero(data_.design().n_columns());
  all(model()).setOnes();
  return all(data_.columns());
}

void Scout::screen(std::optional<Index> size, bool by_default) {
  require_at_least(0, size.value_or(0), "screen_size");
  if (size ? *size == 0 || *size >= data_.size() : !by_default || data_.size() <= least_kept) {
    return;
  }
  const Index count = size.value_or(std::max(least_kept, kept_a_member * std::ssize(model())));
  if (count >= data_.size()) {
    return;
  }
  const Design& design = data_.design();
  RidgeModel regression(gram_, design.xty());
  regression.reset(model(), least_squares_ridge * design.n());
  const Eigen::ArrayXd unexplained = regression.unexplained();
  Vector given_model = (unexplained > least_unexplained * design.n())
                           .select(regression.score().array().square() / unexplained, -1);
  for (Index i = 0; i < regression.size(); ++i) {
    // No outsider can gain more than all of y's sum of squares, which is n.
    given_model[model()[i]] =
        design.n() + (regression.coef(i) * regression.coef(i) * regression.pivot(i));
  }
  const Vector gains = given_model(data_.columns());
  data_.keep(largest(gains, std::min<Index>(count, (gains.array() >= 0).count())));
}

void Scout::add_warning(Selection& selection) const {
  if (cut_short_ && data_.n_screened_out() > 0) {
    selection.warnings.emplace_back(
        "the screen reached its limit on computation, so it may have excluded columns with an "
        "effect; raise screen_size, or set it to 0");
  }
}

}  // namespace slabwise
