#include "posterior/evidence.hpp"

#include <cmath>
#include <utility>

namespace slabwise::posterior {

Evidence::Evidence(const Target& target)
    : target_(target), ridges_(BySlab::NullaryExpr([&](Index i) { return target.ridge(i); })) {}

// One factorisation is a chain of dependent steps, so the slabs' run side by side in vector lanes.
Evidence::BySlab Evidence::eliminate(Index row, const double* products, double diagonal) {
  BySlab* own = &factors_[row * (row + 1) / 2];
  BySlab left = BySlab::Constant(diagonal);
  for (Index j = 0; j < row; ++j) {
    const BySlab* other = &factors_[j * (j + 1) / 2];
    BySlab entry = BySlab::Constant(products[j]);
    for (Index m = 0; m < j; ++m) {
      entry -= scaled_row_[m] * other[m];
    }
    scaled_row_[j] = entry;
    own[j] = entry * other[j];
    left -= entry * own[j];
  }
  require_consistent(left.minCoeff(), diagonal);
  return left.max(0.0);
}

void Evidence::evaluate(const Columns& model, Matrix gram) {
  const double n = target_.design().n();
  const Index k = std::ssize(model);
  model_ = model;
  gram_ = std::move(gram);
  xty_ = target_.design().xty()(model);
  factorised_ = -1;
  factors_.resize((k + 1) * (k + 2) / 2);
  scaled_row_.resize(k);

  // Of I + g X'X. Its factors are at least 1, and one log serves several.
  constexpr Index factors_a_log = 16;
  BySlab log_determinant = BySlab::Zero();
  BySlab product = BySlab::Ones();
  for (Index i = 0; i < k; ++i) {
    const BySlab pivot = eliminate(i, &gram_(0, i), gram_(i, i)) + ridges_;
    factors_[(i * (i + 1) / 2) + i] = pivot.inverse();
    product *= pivot / ridges_;
    if ((i + 1) % factors_a_log == 0) {
      target_.runtime().poll();
      log_determinant += product.log();
      product.setOnes();
    }
  }
  rss_ = eliminate(k, xty_.data(), n).unaryExpr([&](double rss) { return checked_rss(rss, n); });
  const BySlab log_factors =
      -(log_determinant + product.log() + (target_.degrees_of_freedom() * (rss_ / n).log())) / 2;
  const double largest = log_factors.maxCoeff();
  probabilities_ = (log_factors - largest).max(-500.0).exp();
  const double total = probabilities_.sum();
  probabilities_ /= total;
  log_posterior_ = largest + std::log(total / n_slabs) + target_.log_prior(model);
}

void Evidence::factorise(Index slab) {
  if (std::exchange(factorised_, slab) != slab) {
    cholesky_.reset(gram_, ridges_[slab]);
    whitened_ = xty_;
    cholesky_.solve_lower(whitened_);
  }
}

void Evidence::moments(Index slab, Vector& mean, Vector& second_moment) {
  factorise(slab);
  mean = whitened_;
  cholesky_.solve_upper(mean);
  second_moment = mean.cwiseAbs2();
  const double noise_variance = rss_[slab] / (target_.degrees_of_freedom() - 2);
  for (Index i = 0; i < mean.size(); ++i) {
    second_moment[i] += noise_variance / cholesky_.pivot(i, scratch_);
  }
}

void Evidence::draw(Index slab, Index count, Random& random, Draws& draws) {
  factorise(slab);
  for (Index d = 0; d < count; ++d) {
    const double noise_sd =
        std::sqrt(rss_[slab] / (2 * random.gamma(target_.degrees_of_freedom() / 2)));
    scratch_ = whitened_;
    for (double& value : scratch_) {
      value += noise_sd * random.normal();
    }
    cholesky_.solve_upper(scratch_);
    draws.indices.insert(draws.indices.end(), model_.begin(), model_.end());
    draws.coef.insert(draws.coef.end(), scratch_.begin(), scratch_.end());
    draws.offsets.push_back(std::ssize(draws.coef));
    draws.noise_sd.push_back(noise_sd);
  }
}

}  // namespace slabwise::posterior
