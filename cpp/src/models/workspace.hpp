#pragma once

#include <memory>

#include "core/runtime.hpp"
#include "design/design.hpp"
#include "models/gram_cache.hpp"

namespace slabwise {

/// What every fit starts by building.
struct Workspace {
  Workspace(const Problem& problem, const Control& control)
      : runtime(control), design(Design::create(problem, runtime)), gram(*design, runtime) {}

  Runtime runtime;
  std::unique_ptr<const Design> design;
  GramCache gram;
};

}  // namespace slabwise
