// The default search. Each model is scored by a run of the ascent at its own best lambda; the next
// column to add or remove is picked by a closed form, so a step costs one run, not p.
#include "ascent/lookahead.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

#include "core/dense.hpp"
#include "core/scalar.hpp"
#include "core/ties.hpp"
#include "models/ridge_model.hpp"

namespace slabwise::variational {
namespace {

// The closed form ignores that a run can switch columns off, so its first choices are all tried.
constexpr Index removals_tried = 2;
// A run costs the cube of its size, so from this size on a step may move several columns.
constexpr Index least_size_for_strides = 64;

/// `wanted`, as far as a model of this size allows.
Index stride(const Columns& model, Index wanted) {
  const Index size = std::ssize(model);
  return size < least_size_for_strides ? 1 : std::clamp<Index>(wanted, 1, size / 4);
}

/// What the search keeps of a run.
struct Visit {
  double bound = 0;
  /// Of the Gaussian regression that stands in for the run, on the design's scale.
  double precision = 0;
  double ridge = 0;
  /// That regression's response, if it is not y.
  Vector response;
  /// The steps of one column from this model, once known.
  Index to_add = -1;
  Index to_remove = -1;
};

/// The bound that a column adds to a 0/1 model at fixed tau, before the prior and times two.
template <class Score, class Unexplained>
Vector gain(const Visit& visit, const Score& score, const Unexplained& unexplained) {
  return visit.precision * score.square() / unexplained - unexplained.log();
}

class Lookahead {
 public:
  Lookahead(const Ascent& ascent, Index max_size)
      : ascent_(ascent),
        design_(ascent.design()),
        runtime_(ascent.gram().runtime()),
        grid_(log_odds_grid(ascent.options())),
        max_size_(std::min({max_size, ascent.n_candidates(), static_cast<Index>(design_.n() / 2)})),
        xty_(design_.xty()),
        regression_(ascent.gram(), xty_),
        work_(ascent.work_limit()) {
    // Above even odds, pure noise now and then ends in the full model.
    if (!ascent.options().log_prior_odds) {
      std::erase_if(grid_, [](double value) { return value > 0; });
    }
  }

  Approximation run() {
    best_bound_ = visit(best_).bound;
    for (bool improved = true; improved;) {
      const double before = best_bound_;
      prune(grow());
      improved = best_bound_ > before;
    }
    Approximation fit = ascent_.run(best_, log_odds_for(best_));
    fit.cut_short = fit.cut_short || work_.reached();
    return fit;
  }

 private:
  /// Strides double for as long as they pay. Returns the last model.
  Columns grow() {
    Columns model = best_;
    Index wanted = 1;
    Index idle = 0;
    while (idle < ascent_.options().patience && std::ssize(model) < max_size_ && !work_.reached()) {
      const Index count = std::min(stride(model, wanted), max_size_ - std::ssize(model));
      model = with_additions(model, count);
      idle = consider(model) ? 0 : idle + count;
      wanted = idle == 0 ? 2 * count : 1;
    }
    return model;
  }

  /// Strides are short near the best size, where a better model is likeliest.
  void prune(Columns model) {
    while (!model.empty() && !work_.reached()) {
      const Index count = stride(model, std::abs(std::ssize(model) - std::ssize(best_)) / 2);
      model = count == 1 ? flipped(model, removal(model)) : without_weakest(model, count);
      consider(model);
    }
  }

  [[nodiscard]] double log_odds_for(const Columns& model) const {
    return std::ranges::max(grid_, {}, [&](double log_odds) {
      return (static_cast<double>(model.size()) * log_odds) -
             (static_cast<double>(ascent_.n_candidates()) * log_add(0, log_odds));
    });
  }

  bool consider(const Columns& model) {
    const double bound = visit(model).bound;
    if (bound <= best_bound_ + least_improvement) {
      return false;
    }
    best_ = model;
    best_bound_ = bound;
    return true;
  }

  /// Later rounds mostly retrace earlier ones, so every model is run once.
  Visit& visit(const Columns& model) {
    const auto known = visits_.find(model);
    if (known != visits_.end()) {
      return known->second;
    }
    runtime_.report("searching models", std::ssize(visits_));
    const Approximation fit = ascent_.run(model, log_odds_for(model));
    work_.spend(fit.work);
    Visit& result = visits_[model];
    result.bound = fit.bound();
    double tau = fit.tau;
    double scale = ascent_.response_scale();
    if (fit.row_weights.size() > 0) {
      // Outliers would steer the steps, so they enter with their shrunken residuals.
      const Rows& rows = design_.rows("Laplace noise");
      const double mean_weight = fit.row_weights.mean();
      result.response = rows.times(fit.live, fit.w.cwiseProduct(fit.mean)) +
                        fit.row_weights.cwiseProduct(fit.residuals) / mean_weight;
      scale = result.response.norm() / std::sqrt(design_.n());
      result.response /= scale;
      tau *= mean_weight;
    }
    result.precision = tau * scale * scale;
    result.ridge = std::max(1 / (tau * fit.slab), 1e-12 * design_.n());
    return result;
  }

  Columns with_additions(Columns model, Index count) {
    Visit& from = visit(model);
    if (count == 1 && from.to_add >= 0) {
      return flipped(model, from.to_add);
    }
    if (from.response.size() > 0) {
      xty_ = design_.rows("Laplace noise").transposed_times({from.response}, runtime_)[0];
    }
    regression_.reset(model, from.ridge);
    work_.spend(static_cast<double>(xty_.size()) * std::pow(std::ssize(model) + count, 2) / 2);
    from.to_add = best_addition(from);
    for (Index column = from.to_add;; column = best_addition(from)) {
      model = flipped(model, column);
      if (--count == 0) {
        return model;
      }
      regression_.add(column, ascent_.gram().get(column, {}));
    }
  }

  /// To the members of `regression_`.
  Index best_addition(const Visit& from) {
    Vector gains = gain(from, regression_.score().array(), regression_.unexplained().array());
    constexpr double never = -std::numeric_limits<double>::infinity();
    gains(regression_.members()).setConstant(never);
    for (Index j = 0; j < gains.size(); ++j) {
      gains[j] = design_.varies(j) ? gains[j] : never;
    }
    const Index column = first_near_maximum(gains);

    // The runners-up are the likeliest next steps: fetch their Gram columns in the same pass.
    if (!ascent_.gram().find(column)) {
      const Eigen::VectorXf promise = (gains.array() + std::log(design_.n())).cast<float>();
      static_cast<void>(
          ascent_.gram().get(column, {promise.data(), promise.data() + promise.size()}));
    }
    return column;
  }

  /// The Gaussian regression that stands in for the run on a model.
  struct Members {
    Matrix inverse;
    Vector coef;
    /// What the removal of each gains. Reversed, so that of two duplicates the later one goes.
    Vector saving;
  };

  Members members_of(const Columns& model) {
    const Visit& from = visit(model);
    Vector xty = design_.xty()(model);
    for (Index i = 0; i < xty.size() && from.response.size() > 0; ++i) {
      xty[i] = design_.rows("Laplace noise").column(model[i]).dot(from.response);
    }
    Members members{.inverse = ascent_.gram().block(model), .coef = {}, .saving = {}};
    members.inverse.diagonal().array() += from.ridge;
    invert_positive_definite(members.inverse, runtime_);
    members.coef = members.inverse * xty;
    set_saving(from, members);
    return members;
  }

  static void set_saving(const Visit& from, Members& members) {
    const Eigen::ArrayXd unexplained = members.inverse.diagonal().cwiseInverse();
    members.saving = -gain(from, members.coef.array() * unexplained, unexplained).reverse();
  }

  Columns without_weakest(Columns model, Index count) {
    const Visit& from = visit(model);
    Members members = members_of(model);
    for (; count > 0; --count) {
      runtime_.poll();
      const Index position = std::ssize(model) - 1 - first_near_maximum(members.saving);
      model.erase(model.begin() + position);
      Columns rest(model.size());
      std::iota(rest.begin(), rest.begin() + position, 0);
      std::iota(rest.begin() + position, rest.end(), position + 1);
      const Vector column = members.inverse.col(position)(rest);
      const Vector share = column / members.inverse(position, position);
      members.coef = (members.coef(rest) - members.coef[position] * share).eval();
      members.inverse =
          (members.inverse(rest, rest) - column.lazyProduct(share.transpose())).eval();
      set_saving(from, members);
    }
    return model;
  }

  Index removal(const Columns& model) {
    Visit& from = visit(model);
    if (from.to_remove >= 0) {
      return from.to_remove;
    }
    const Index k = std::ssize(model);
    Vector saving = members_of(model).saving;

    double best = -std::numeric_limits<double>::infinity();
    for (Index trial = 0; trial < std::min(removals_tried, k); ++trial) {
      const Index place = first_near_maximum(saving);
      saving[place] = -std::numeric_limits<double>::infinity();
      const Index column = model[k - 1 - place];
      const double bound = visit(flipped(model, column)).bound;
      if (bound > best + least_improvement) {
        best = bound;
        from.to_remove = column;
      }
    }
    return from.to_remove;
  }

  const Ascent& ascent_;
  const Design& design_;
  Runtime& runtime_;
  std::vector<double> grid_;
  Index max_size_;
  Vector xty_;
  RidgeModel regression_;
  WorkLimit work_;
  std::map<Columns, Visit> visits_;
  Columns best_;
  double best_bound_ = 0;
};

}  // namespace

std::vector<double> log_odds_grid(const Options& options) {
  if (options.log_prior_odds) {
    return {*options.log_prior_odds};
  }
  return to_std(Vector::LinSpaced(50, -15, 5));
}

Columns flipped(Columns model, Index column) {
  const auto place = std::ranges::lower_bound(model, column);
  if (place != model.end() && *place == column) {
    model.erase(place);
  } else {
    model.insert(place, column);
  }
  return model;
}

Approximation search_lookahead(const Ascent& ascent, Index max_size) {
  return Lookahead(ascent, max_size).run();
}

}  // namespace slabwise::variational
