#pragma once

#include <algorithm>
#include <cmath>

namespace slabwise {

struct Minimum {
  double at;
  double value;
};

/// A local minimum inside (low, high), by Brent's parabolas and golden sections.
template <class Function>
Minimum minimise(const Function& function, double low, double high, double tolerance) {
  constexpr double golden = 0.3819660112501051;
  constexpr double relative = 1.4832396974191326e-8;
  const auto point = [&](double at) { return Minimum{.at = at, .value = function(at)}; };
  Minimum best = point(low + (golden * (high - low)));
  Minimum second = best;
  Minimum third = best;
  for (double step = 0, earlier = 0;;) {
    const double middle = (low + high) / 2;
    const double least = (relative * std::abs(best.at)) + (tolerance / 3);
    if (std::max(best.at - low, high - best.at) <= 2 * least) {
      return best;
    }
    const double r = (best.at - second.at) * (best.value - third.value);
    const double q = (best.at - third.at) * (best.value - second.value);
    const double jump = (((best.at - second.at) * r) - ((best.at - third.at) * q)) / (2 * (q - r));
    const double room = std::min(best.at + jump - low, high - best.at - jump);
    if (std::abs(earlier) > least && std::abs(jump) < std::abs(earlier) / 2 && room > 0) {
      earlier = step;
      step = room < 2 * least ? std::copysign(least, middle - best.at) : jump;
    } else {
      earlier = (best.at < middle ? high : low) - best.at;
      step = golden * earlier;
    }
    const Minimum next = point(best.at + std::copysign(std::max(std::abs(step), least), step));
    const bool is_best = next.value <= best.value;
    ((next.at < best.at) == is_best ? high : low) = is_best ? best.at : next.at;
    if (is_best || next.value <= second.value || second.at == best.at) {
      third = second;
      second = is_best ? best : next;
      best = is_best ? next : best;
    } else if (next.value <= third.value || third.at == best.at || third.at == second.at) {
      third = next;
    }
  }
}

}  // namespace slabwise
