#include "gaussian/ladders.hpp"

#include <cmath>

namespace slabwise::gaussian {

void Ladders::set_products(Setting varied, const State& state, const Matrix& products) {
  const Index k = std::ssize(state.members);
  const Index own = state.settings[level];
  const BackgroundLevels& background = regression_.background();
  const bool moves = varied == level && background.rank() > 0;
  const Matrix coordinates = moves ? background.coordinates(state.members) : Matrix();
  const Vector& xty = background.gram(own).design().xty();
  entries_.resize(row_start(k + 1));
  for (Index i = 0; i <= k; ++i) {
    for (Index j = 0; j < std::min(i + 1, k); ++j) {
      ByLevel& entry = entries_[row_start(i) + j];
      entry = i < k ? products(j, i) : xty[state.members[j]];
      if (moves) {
        const ByLevel taken = background.taken(&coordinates(0, i), &coordinates(0, j));
        entry += taken[own] - taken;
      }
    }
  }
  entries_.back() = moves ? regression_.totals() : ByLevel::Constant(regression_.totals()[own]);
}

ByLevel Ladders::eliminate(Index row) {
  ByLevel* own = &entries_[row_start(row)];
  ByLevel left = own[row];
  for (Index j = 0; j < row; ++j) {
    const ByLevel* other = &entries_[row_start(j)];
    ByLevel entry = own[j];
    for (Index m = 0; m < j; ++m) {
      entry -= scaled_row_[m] * other[m];
    }
    scaled_row_[j] = entry;
    own[j] = entry * other[j];
    left -= entry * own[j];
  }
  return left;
}

ByLevel Ladders::over(Setting varied, const State& state, const Matrix& products) {
  const Index k = std::ssize(state.members);
  const Slabs& slabs = regression_.slabs();
  const Design& design = regression_.design();
  set_products(varied, state, products);
  scaled_row_.resize(k);
  const ByLevel totals = entries_.back();
  const BySlab ridges = regression_.ridges(state.settings[width]);

  // Of I + g X'X. Its factors are at least 1, and one log serves several.
  constexpr Index factors_a_log = 16;
  ByLevel log_determinant = ByLevel::Zero();
  ByLevel product = ByLevel::Ones();
  // No sum of squares is clearly negative, unless the ridge is too small for the data's digits.
  ByLevel least = ByLevel::Zero();
  for (Index i = 0; i < k; ++i) {
    const ByLevel ridge = varied == width && state.kinds[i] == 0
                              ? ByLevel(design.n() / slabs.widths)
                              : ByLevel::Constant(ridges[state.kinds[i]]);
    const ByLevel left = eliminate(i);
    least = least.min(left / design.n());
    const ByLevel pivot = (left.max(0.0) + ridge).max(least_pivot_share * design.n());
    entries_[row_start(i) + i] = pivot.inverse();
    product *= pivot / ridge;
    if ((i + 1) % factors_a_log == 0) {
      regression_.gram().runtime().poll();
      log_determinant += product.log();
      product.setOnes();
    }
  }
  const ByLevel rss = eliminate(k);
  least = least.min(rss / design.yty());
  require_consistent(least[state.settings[varied]], 1);

  const ByLevel log_rss = (rss.max(least_rss_share * design.yty()) / totals).log();
  const ByLevel log_priors =
      varied == level
          ? regression_.log_level_weights()
          : ByLevel((slabs.width_weights > 0).select(slabs.width_weights.log(), ruled_out));
  const ByLevel logs =
      log_priors -
      ((log_determinant + product.log() + (regression_.degrees_of_freedom() * log_rss)) / 2);
  return (least >= -rounding_allowance).select(logs, ruled_out);
}

}  // namespace slabwise::gaussian
