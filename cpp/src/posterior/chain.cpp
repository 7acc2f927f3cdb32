#include "posterior/chain.hpp"

#include <algorithm>
#include <utility>

#include "posterior/conditional.hpp"

namespace slabwise::posterior {

Chain::Chain(const Target& target, const Random& random, Columns start)
    : target_(target),
      random_(random),
      members_(std::move(start)),
      history_(Conditional::padded(target.design().n_columns()), target.background().rank()) {}

void Chain::restart_history(bool warming_up) {
  warming_up_ = warming_up;
  // Many empty slots let the size move fast; few cost less, and make the PIPs less noisy.
  spare_ = 1.5 + (static_cast<double>(members_.size()) / 2);
  vacant_is_current_ = false;
  history_ = History(history_.inclusion_by_column.size(), target_.background().rank());
}

void Chain::run(Index sweeps) {
  while (sweeps > 0) {
    wake();
    for (Index left = std::min(sweeps, longest_run()); left > 0; --left, --sweeps) {
      sweep();
    }
    rest();
  }
}

void Chain::sweep() {
  if (!warming_up_) {
    // The empty slots enter the PIPs with their expected number, not the one that is drawn.
    accumulate_vacant();
  }
  slots_ = members_;
  slots_.resize(slots_.size() + random_.poisson(spare_), Conditional::empty);
  for (Index i = std::ssize(slots_) - 1; i > 0; --i) {
    std::swap(slots_[i], slots_[random_.below(i + 1)]);
  }
  for (std::span<const Index> rest = slots_; !rest.empty(); rest = rest.subspan(1)) {
    target_.runtime().poll();
    update(rest);
  }
  history_.log_posteriors.push_back(record());
  std::ranges::sort(history_.models.emplace_back(members_));
  history_.work += target_.sweep_cost(std::ssize(members_));
}

}  // namespace slabwise::posterior
