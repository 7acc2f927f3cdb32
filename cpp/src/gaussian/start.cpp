#include "gaussian/start.hpp"

#include <algorithm>

#include "ascent/start.hpp"

namespace slabwise::gaussian {
namespace {

// Of `Slab::each`, over the noise's variance.
constexpr double widest_without_tail = 10;

RidgeFit fit_with(GramCache& gram, const Columns& members, double ridge) {
  return {gram.design(), members, gram.block(members), ridge};
}

}  // namespace

Columns search_for_start(GramCache& gram, const sampler::SizePrior& prior) {
  const Index most = std::min(largest_start, prior.max_size());
  return most == 0 ? Columns() : prior.allowed(variational::starting_model(gram, most), most);
}

double noise_variance(GramCache& gram, const Columns& members) {
  return fit_with(gram, members, 1 / widest_without_tail).rss / gram.design().yty();
}

double fitting_width(double peak, double n, posterior::Slab slab) {
  const double limit = slab == posterior::Slab::each ? widest_without_tail * n : 4 * peak;
  return std::max(Slabs::least_width, std::min(4 * peak, limit));
}

Slabs slabs_for(posterior::Slab slab, GramCache& gram, const Columns& members, const Vector& z) {
  const Design& design = gram.design();
  const double n = design.n();
  if (slab == posterior::Slab::shared) {
    return Slabs::shared(n);
  }
  const double peak = z.cwiseAbs2().maxCoeff();
  if (slab == posterior::Slab::each) {
    return Slabs::with_width(fitting_width(peak / noise_variance(gram, members), n, slab));
  }
  // Rungs far beyond the effects in sight would hold no probability. They would cost time, though,
  // and the rounding of a caller's cross-products could pass there for effects that cancel.
  const RidgeFit fit = fit_with(gram, members, least_pivot_share * n);
  const double largest = std::max(peak, n * std::pow(fit.coef.lpNorm<Eigen::Infinity>(), 2));
  const double needed = fitting_width(largest * design.yty() / fit.rss, n, slab);
  return Slabs::heavy_tailed(needed * needed / Slabs::least_width);
}

}  // namespace slabwise::gaussian
