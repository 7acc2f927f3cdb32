#include "region/paths.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/active_cholesky.hpp"
#include "core/kernels.hpp"
#include "core/promising.hpp"

namespace slabwise::region {
namespace {

constexpr Index columns_a_task = 8192;

/// At a solution of (9), mean_j^2 |precision (mean - beta)|_j is at most lambda / 2, with equality
/// on the support. Working in beta keeps the badly scaled mean_j^2 out of the Cholesky factor.
class Lars {
 public:
  Lars(RidgePosterior& posterior, Runtime& runtime)
      : posterior_(posterior),
        runtime_(runtime),
        scale_(posterior.mean().cwiseAbs2()),
        pull_(posterior.pull()),
        distance_(pull_.dot(posterior.mean())),
        active_(scale_.size()) {
    level_ = scale_.cwiseProduct(pull_).cwiseAbs().maxCoeff(&entering_);
    cholesky_.reset(1e-16 * posterior.precision_entries({entering_}, entering_)[0]);
  }

  [[nodiscard]] Step step() const {
    return {.penalty = 2 * level_,
            .credible_level = posterior_.quadrature().joint_level(distance_),
            .support = support_,
            .coef = coef_};
  }
  [[nodiscard]] bool finished() const { return level_ <= 0; }
  /// The column that the next step adds, or -1.
  [[nodiscard]] Index entering() const { return entering_; }

  void advance() {
    if (entering_ >= 0) {
      enter();
    }
    const Index k = std::ssize(support_);
    Vector direction(k);
    for (Index i = 0; i < k; ++i) {
      direction[i] = std::copysign(1 / scale_[support_[i]], pull_[support_[i]]);
    }
    const Vector target = direction;
    cholesky_.solve(direction);
    const Vector change = posterior_.precision_times(support_, direction, upcoming());

    double move = next_entry(change);
    Index leaving = -1;
    for (Index i = 0; i < k; ++i) {
      if (coef_[i] * direction[i] < 0 && -coef_[i] / direction[i] < move) {
        move = -coef_[i] / direction[i];
        leaving = i;
      }
    }
    distance_ -= move * ((2 * level_) - move) * direction.dot(target);
    coef_ += move * direction;
    pull_ -= move * change;
    level_ -= move;
    // On the support the condition holds exactly, however small the level has become.
    for (Index i = 0; i < k; ++i) {
      pull_[support_[i]] = level_ * target[i];
    }
    just_left_ = -1;
    if (leaving >= 0) {
      leave(leaving);
    }
  }

 private:
  struct Entry {
    double move = 0;
    Index column = -1;
  };

  void enter() {
    support_.push_back(entering_);
    active_[entering_] = true;
    const Vector entries = posterior_.precision_entries(support_, entering_);
    cholesky_.add(entries, entries[entries.size() - 1]);
    coef_.conservativeResize(entries.size());
    coef_[entries.size() - 1] = 0;
  }

  /// The columns nearest to entering, for the pass over X that the newest member needs.
  [[nodiscard]] Columns upcoming() const {
    if (support_.empty() || posterior_.is_fetched(support_.back())) {
      return {};
    }
    return most_promising(
        scale_.size(), kernels::tile_vectors - 1,
        [&](Index j) { return scale_[j] * std::abs(pull_[j]); },
        [&](Index j) { return !active_[j] && !posterior_.is_fetched(j); });
  }

  void leave(Index place) {
    entering_ = -1;
    just_left_ = support_[place];
    active_[just_left_] = false;
    support_.erase(support_.begin() + place);
    cholesky_.remove(place);
    std::shift_left(coef_.begin() + place, coef_.end(), 1);
    coef_.conservativeResize(coef_.size() - 1);
  }

  /// Sets `entering_`, and returns how far the level falls before it enters.
  double next_entry(const Vector& change) {
    std::vector<Entry> entries((scale_.size() + columns_a_task - 1) / columns_a_task);
    runtime_.parallel_ranges(scale_.size(), columns_a_task, [&](Index first, Index count) {
      entries[first / columns_a_task] = first_entry(change, first, first + count);
    });
    const Entry next = std::ranges::min(entries, {}, &Entry::move);
    entering_ = next.column;
    return next.move;
  }

  [[nodiscard]] Entry first_entry(const Vector& change, Index first, Index end) const {
    double move = level_;
    Index column = -1;
    for (Index j = first; j < end; ++j) {
      for (const double sign : {1.0, -1.0}) {
        const double gap = level_ - (sign * scale_[j] * pull_[j]);
        const double closing = 1 - (sign * scale_[j] * change[j]);
        // A column that has just left can return only with the other sign.
        if (gap < move * closing && closing > 0 && !active_[j] &&
            (j != just_left_ || sign * pull_[j] < 0)) {
          move = std::max(gap / closing, 0.0);
          column = j;
        }
      }
    }
    return {.move = move, .column = column};
  }

  RidgePosterior& posterior_;
  Runtime& runtime_;
  Vector scale_;
  /// precision (mean - beta), and the Mahalanobis form of mean - beta.
  Vector pull_;
  double distance_;
  /// lambda / 2.
  double level_ = 0;
  Columns support_;
  std::vector<bool> active_;
  Vector coef_;
  ActiveCholesky cholesky_;
  Index entering_ = -1;
  Index just_left_ = -1;
};

}  // namespace

Steps joint_path(RidgePosterior& posterior, Index max_size, Runtime& runtime) {
  Lars lars(posterior, runtime);
  Steps path{.steps = {lars.step()}, .scores = Vector::Zero(posterior.mean().size())};
  // Ties could make the path cycle; an ordinary one has few more steps than columns.
  const Index most_steps = 20 * (max_size + 10);
  while (!lars.finished() && std::ssize(path.steps) < most_steps) {
    const Step& last = path.steps.back();
    runtime.report("following the path", std::ssize(last.support), max_size);
    if (const Index column = lars.entering(); column >= 0) {
      if (std::ssize(last.support) == max_size) {
        break;
      }
      path.scores[column] =
          std::max(path.scores[column], last.penalty / path.steps.front().penalty);
    }
    lars.advance();
    path.steps.push_back(lars.step());
  }
  path.cycled = !lars.finished() && std::ssize(path.steps) == most_steps;
  return path;
}

Steps marginal_path(const RidgePosterior& posterior, const Vector& sd, Index max_size) {
  const Vector& mean = posterior.mean();
  Steps path{.steps = {}, .scores = mean.cwiseAbs().cwiseQuotient(sd)};
  Columns order(mean.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](Index i) { return path.scores[i]; });
  for (Index size = 0; size <= max_size; ++size) {
    // The intervals just wide enough to hold 0 for the next column; each is taken nearest to 0.
    const double z = size < mean.size() ? path.scores[order[size]] : 0;
    Step step{.penalty = z,
              .credible_level = posterior.quadrature().marginal_level(z),
              .support = {order.begin(), order.begin() + size},
              .coef = Vector(size)};
    for (Index i = 0; i < size; ++i) {
      step.coef[i] = mean[order[i]] - std::copysign(z * sd[order[i]], mean[order[i]]);
    }
    path.steps.push_back(std::move(step));
  }
  return path;
}

}  // namespace slabwise::region
