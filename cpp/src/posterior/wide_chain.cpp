#include "posterior/wide_chain.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/picked.hpp"

namespace slabwise::posterior {
namespace {

// A longer run would spare little of the subset's cost, and would meet the same columns again.
constexpr Index sweeps_a_subset = 32;
// In a look, many empty slots make the sums depend less on which members happen to be passing.
constexpr double spare_factor_in_looks = 8;
// A column this probable that was not in every subset may change the others' probabilities.
constexpr double newsworthy = 0.2;

/// Looks differ less with many rows, since a passing member shifts the others' z-scores by about
/// its own over sqrt(n); and in a large model, whose size varies less in proportion. In both cases
/// they also cost more.
Index sweeps_between_looks(double n, double spare) {
  return static_cast<Index>(std::min(0.75 * std::sqrt(n), 8 + (4 * spare)));
}

}  // namespace

WideChain::WideChain(const Target& target, Chances& chances, const Random& random,
                     const Columns& start)
    : LinearChain(target, random, start), chances_(chances) {}

Index WideChain::longest_run() const { return sweeps_a_subset; }

void WideChain::wake() {
  if (!chances_.leave_most_out()) {
    enter(target_);
    return;
  }
  const Columns columns = chances_.draw(members_, random_);
  subset_ = std::make_unique<Subset>(
      target_, target_.design(), columns,
      target_.weights()(columns).cwiseQuotient(chances_.values()(columns)));
  members_ = places_in(columns, members_);
  whole_history_ = std::exchange(
      history_, History(Conditional::padded(std::ssize(columns)), target_.background().rank()));
  enter(subset_->target);
}

void WideChain::rest() {
  leave();
  if (!subset_) {
    return;
  }
  const History run = std::exchange(history_, std::move(whole_history_));
  add_sweeps(run);
  const Columns columns = std::move(subset_->columns);
  subset_.reset();
  members_ = picked(columns, members_);
  sweeps_until_look_ -= std::ssize(run.models);
  if (warming_up_ || sweeps_until_look_ <= 0) {
    look_at_all_columns();
  }
  if (!warming_up_) {
    add_sums(run, columns);
  }
}

void WideChain::add_sweeps(const History& run) {
  const Columns& columns = subset_->columns;
  for (Index t = 0; t < std::ssize(run.models); ++t) {
    const Columns& model = history_.models.emplace_back(picked(columns, run.models[t]));
    history_.log_posteriors.push_back(run.log_posteriors[t] + target_.log_prior(model) -
                                      subset_->target.log_prior(run.models[t]));
  }
  Draws& draws = history_.draws;
  for (Index d = 0; d < std::ssize(run.draws.noise_sd); ++d) {
    for (Index entry = run.draws.offsets[d]; entry < run.draws.offsets[d + 1]; ++entry) {
      draws.indices.push_back(columns[run.draws.indices[entry]]);
      draws.coef.push_back(run.draws.coef[entry]);
    }
    draws.offsets.push_back(std::ssize(draws.coef));
    draws.noise_sd.push_back(run.draws.noise_sd[d]);
  }
  history_.level_probabilities += run.level_probabilities;
  history_.background_mean += run.background_mean;
  history_.work += run.work;
}

void WideChain::add_sums(const History& run, const Columns& columns) {
  const auto sweeps = static_cast<double>(run.models.size());
  const auto add = [this](Index column, const Moments& from, Index place, double times) {
    history_.moments.inclusion[column] += times * from.inclusion[place];
    history_.moments.first[column] += times * from.first[place];
    history_.moments.second[column] += times * from.second[place];
  };
  const Vector& chances = chances_.values();
  for (Index j = 0; j < chances.size(); ++j) {
    if (chances[j] < 1) {
      add(j, seen_, j, sweeps);
      history_.inclusion_by_column[j] += sweeps * seen_.inclusion[j];
    }
  }
  for (Index i = 0; i < std::ssize(columns); ++i) {
    const Index j = columns[i];
    if (chances[j] < 1) {
      note(j, chances[j] * run.moments.inclusion[i] / sweeps);
    } else {
      add(j, run.moments, i, 1);
      history_.inclusion_by_column[j] += run.inclusion_by_column[i];
      history_.times_held[j] += run.times_held[i];
    }
  }
}

void WideChain::look_at_all_columns() {
  RidgeModel model(target_.gram(), target_.design().xty());
  model.reset(target_.background().gram(level_), members_, extras_, target_.ridges()[level_]);
  // At `max_size` empty slots see nothing, and many would leave little to the filled ones.
  const double many = spare_factor_in_looks * spare_;
  seen_ = sum_conditionals(target_, model,
                           many < static_cast<double>(target_.max_size()) ? many : spare_);
  seen_.set_inclusion(seen_.inclusion.cwiseMin(1.0));
  for (const Index j : target_.candidates()) {
    note(j, seen_.inclusion[j]);
  }
  sweeps_until_look_ = sweeps_between_looks(target_.design().n(), spare_);
}

void WideChain::note(Index column, double probability) {
  if (chances_.is_surprise(column, probability)) {
    findings_.push_back({.column = column, .probability = probability});
  }
}

bool WideChain::confer() {
  bool news = false;
  for (const Chances::Finding& finding : std::exchange(findings_, {})) {
    chances_.raise(finding);
    news = news || finding.probability >= newsworthy;
  }
  sweeps_until_look_ = news ? 0 : sweeps_until_look_;
  return news;
}

}  // namespace slabwise::posterior
