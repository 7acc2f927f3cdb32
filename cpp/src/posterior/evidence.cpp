#include "posterior/evidence.hpp"

#include <cmath>
#include <utility>

namespace slabwise::posterior {

void Evidence::set_products(const Matrix& gram, Index level) {
  const Index k = std::ssize(model_);
  const BackgroundLevels& background = target_.background();
  const Matrix coordinates = background.coordinates(model_);
  const Vector& xty = background.gram(level).design().xty();
  products_.resize(row_start(k + 1));
  for (Index i = 0; i <= k; ++i) {
    for (Index j = 0; j < std::min(i + 1, k); ++j) {
      ByLevel& entry = products_[row_start(i) + j];
      entry = i < k ? gram(j, i) + (i == j ? extras_[i] : 0) : xty[model_[j]];
      if (background.rank() > 0) {
        const ByLevel taken = background.taken(&coordinates(0, i), &coordinates(0, j));
        entry += taken[level] - taken;
      }
    }
  }
  products_.back() = target_.totals();
}

// One factorisation is a chain of dependent steps, so the levels' run side by side in vector lanes.
ByLevel Evidence::eliminate(Index row) {
  const ByLevel* products = &products_[row_start(row)];
  ByLevel* own = &factors_[row_start(row)];
  ByLevel left = products[row];
  for (Index j = 0; j < row; ++j) {
    const ByLevel* other = &factors_[row_start(j)];
    ByLevel entry = products[j];
    for (Index m = 0; m < j; ++m) {
      entry -= scaled_row_[m] * other[m];
    }
    scaled_row_[j] = entry;
    own[j] = entry * other[j];
    left -= entry * own[j];
  }
  require_consistent(left.minCoeff(), products[row][0]);
  return left.max(0.0);
}

void Evidence::evaluate(const Columns& model, const std::vector<double>& extras, const Matrix& gram,
                        Index level) {
  const Index k = std::ssize(model);
  model_ = model;
  extras_ = extras;
  set_products(gram, level);
  factorised_ = -1;
  factors_.resize(products_.size());
  scaled_row_.resize(k);

  // Of I + g X'X. Its factors are at least 1, and one log serves several.
  constexpr Index factors_a_log = 16;
  ByLevel log_determinant = ByLevel::Zero();
  ByLevel product = ByLevel::Ones();
  for (Index i = 0; i < k; ++i) {
    const ByLevel pivot = eliminate(i) + target_.ridges();
    factors_[row_start(i) + i] = pivot.inverse();
    product *= pivot / (target_.ridges() + extras[i]);
    if ((i + 1) % factors_a_log == 0) {
      target_.runtime().poll();
      log_determinant += product.log();
      product.setOnes();
    }
  }
  const double yty = target_.design().yty();
  rss_ = eliminate(k).unaryExpr([&](double rss) { return checked_rss(rss, yty); });
  const ByLevel log_factors = target_.log_level_weights() -
                              ((log_determinant + product.log() +
                                (target_.degrees_of_freedom() * (rss_ / target_.totals()).log())) /
                               2);
  const double largest = log_factors.maxCoeff();
  probabilities_ = (log_factors - largest).max(-500.0).exp();
  const double total = probabilities_.sum();
  probabilities_ /= total;
  log_posterior_ = largest + std::log(total) + target_.log_prior(model);
}

void Evidence::factorise(Index level) {
  if (std::exchange(factorised_, level) == level) {
    return;
  }
  const Index k = std::ssize(model_);
  cholesky_.reset(target_.ridges()[level]);
  whitened_.resize(k);
  for (Index i = 0; i <= k; ++i) {
    for (Index j = 0; j < std::min(i + 1, k); ++j) {
      whitened_[j] = products_[row_start(i) + j][level];
    }
    if (i < k) {
      cholesky_.add(whitened_, whitened_[i]);
    }
  }
  cholesky_.solve_lower(whitened_);
}

void Evidence::moments(Index level, Vector& mean, Vector& second_moment) {
  factorise(level);
  mean = whitened_;
  cholesky_.solve_upper(mean);
  second_moment = mean.cwiseAbs2();
  const double noise_variance = rss_[level] / (target_.degrees_of_freedom() - 2);
  for (Index i = 0; i < mean.size(); ++i) {
    second_moment[i] += noise_variance / cholesky_.pivot(i, scratch_);
  }
}

void Evidence::draw(Index level, Index count, Random& random, Draws& draws) {
  factorise(level);
  for (Index d = 0; d < count; ++d) {
    const double noise_sd =
        std::sqrt(rss_[level] / (2 * random.gamma(target_.degrees_of_freedom() / 2)));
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
