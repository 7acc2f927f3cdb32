#include "summary/scores.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/dense.hpp"
#include "summary/labels.hpp"

namespace slabwise::summary {
namespace {

// Not the largest, lest a few variants with more samples make all the others look noisy.
constexpr double usual_quantile = 0.9;
// Sample sizes that differ by less are taken as equal: a few missing calls.
constexpr double least_shortfall = 0.002;
// Variants of about one sample size are often, but not always, absent from the same cohorts.
constexpr double sizes_told_apart = 50;
constexpr double guessed_overlap = 0.5;
// A cohort's own sample size varies a little by variant.
constexpr double known_overlap = 0.9;

/// The cohorts' sizes, by multiplicative least squares. `tested` is variants by cohorts.
Vector cohort_sizes(const Matrix& tested, const Vector& totals) {
  constexpr int rounds = 500;
  const Matrix products = cross_product(tested, tested);
  const Vector goal = cross_product(tested, totals);
  Vector sizes = Vector::Ones(tested.cols());
  for (int round = 0; round < rounds; ++round) {
    sizes.array() *= goal.array() / (products * sizes).array().max(1e-300);
  }
  return sizes;
}

}  // namespace

double quantile(std::vector<double> values, double share) {
  const auto place = values.begin() +
                     static_cast<Index>(std::ceil(share * static_cast<double>(values.size() - 1)));
  std::ranges::nth_element(values, place);
  return *place;
}

Scores::Scores(const Study& study, Index p)
    : given_(p),
      y_sd_(study.y_sd),
      n_reference_(static_cast<double>(study.n_reference)),
      labels_(study.labels.begin(), study.labels.end()) {
  const auto require_length = [p](std::size_t length, const char* name, bool optional) {
    require(std::cmp_equal(length, p) || (optional && length == 0), name, " has ", length,
            " values, but ld has ", p, " variants");
  };
  require_length(study.z.size(), "z", false);
  require_length(study.n.size() == 1 ? p : study.n.size(), "n", false);
  require_length(study.standard_errors.size(), "standard_errors", true);
  require_length(study.labels.size(), "labels", true);
  require_length(study.cohorts.rows, "each column of cohorts", true);
  require(y_sd_ > 1e-30 && y_sd_ < 1e30, "y_sd must be a positive number, got ", y_sd_);
  require(study.n_reference == 0 || study.n_reference >= 3, "n_reference must be at least 3, got ",
          study.n_reference);

  standard_errors_.resize(std::ssize(study.standard_errors));
  std::ranges::copy(study.standard_errors, standard_errors_.begin());
  std::ranges::copy(study.z, given_.begin());
  for (Index j = 0; j < p; ++j) {
    if (std::isinf(given_[j])) {
      throw InvalidInput(join("z must be finite, but is ", given_[j], " for ", label(j)));
    }
    if (has_z(j) && standard_errors_.size() > 0 &&
        !(standard_errors_[j] > 1e-30 && standard_errors_[j] < 1e30)) {
      throw InvalidInput(
          join("a standard error must be positive, and within 1e-30 to 1e30, but is ",
               standard_errors_[j], " for ", label(j)));
    }
  }
  require(!given_.array().isNaN().all(), "z is missing (NaN) for every variant");
  set_sizes(study);
  set_absences(study);
}

std::string Scores::label(Index variant) const { return summary::label(labels_, variant); }

void Scores::set_sizes(const Study& study) {
  sizes_.resize(size());
  std::vector<double> known;
  for (Index j = 0; j < size(); ++j) {
    sizes_[j] = study.n[study.n.size() == 1 ? 0 : j];
    if (has_z(j) && !std::isnan(sizes_[j])) {
      if (!(sizes_[j] >= 3 && sizes_[j] < 0x1p53)) {
        throw InvalidInput(join("n must be at least 3, but is ", sizes_[j], " for ", label(j)));
      }
      known.push_back(sizes_[j]);
    }
  }
  require(!known.empty(), "n is missing (NaN) for every variant that has a z-score");
  n_ = std::round(quantile(known, usual_quantile));
  const double median = quantile(known, 0.5);
  for (Index j = 0; j < size(); ++j) {
    sizes_[j] = has_z(j) && !std::isnan(sizes_[j]) ? sizes_[j] : median;
  }
}

void Scores::set_absences(const Study& study) {
  const MatrixView<std::uint8_t>& cohorts = study.cohorts;
  if (cohorts.rows > 0 && cohorts.columns > 0) {
    Matrix tested = Matrix::NullaryExpr(size(), cohorts.columns, [&](Index j, Index c) {
      return cohorts(j, c) != 0 && has_z(j) ? 1.0 : 0.0;
    });
    const bool sizes_known = sizes_.minCoeff() < sizes_.maxCoeff();
    Vector shares =
        sizes_known ? cohort_sizes(tested, sizes_) : tested.colwise().maxCoeff().transpose();
    shares /= std::max(shares.sum(), 1e-300);
    const Vector seen = tested * shares;
    absences_.setZero(cohorts.columns, size());
    for (Index j = 0; j < size(); ++j) {
      if (seen[j] > 0 && seen[j] < 1 - least_shortfall) {
        absences_.col(j) =
            shares.array().sqrt() * ((tested.row(j).transpose().array() / seen[j]) - 1);
        absences_.col(j).normalize();
        sizes_[j] = sizes_known ? sizes_[j] : std::max(3.0, n_ * seen[j]);
      }
    }
  }
  sample_noise_ = ((n_ / sizes_.array()) - 1).abs();
  for (Index j = 0; j < size(); ++j) {
    sample_noise_[j] *= has_z(j) && sample_noise_[j] > least_shortfall ? 1 : 0;
  }
}

Matrix Scores::sample_noise(const Group& group) const {
  const Vector sd = sample_noise_(group.variants).cwiseSqrt();
  Matrix covariance = Matrix::Zero(sd.size(), sd.size());
  if (sd.maxCoeff() == 0) {
    return covariance;
  }
  if (absences_.size() > 0) {
    const Matrix own = absences_(Eigen::all, group.variants);
    covariance = known_overlap * cross_product(own, own);
  } else {
    const Vector kinds = (sizes_(group.variants) * (sizes_told_apart / n_)).array().round();
    covariance = Matrix::NullaryExpr(sd.size(), sd.size(), [&](Index a, Index b) {
      return kinds[a] == kinds[b] ? guessed_overlap : 0;
    });
  }
  covariance.diagonal().setOnes();
  return sd.asDiagonal() * covariance.cwiseProduct(group.ld) * sd.asDiagonal();
}

double Scores::divisor(Index variant, bool as_score) const {
  return as_score ? std::sqrt(sizes_[variant])
                  : std::hypot(given_[variant], std::sqrt(sizes_[variant] - 2));
}

Vector Scores::scaled(bool as_score) const {
  return Vector::NullaryExpr(size(), [&](Index j) {
    return has_z(j) ? given_[j] / divisor(j, as_score) * std::sqrt(n_) : 0;
  });
}

double Scores::unscaled(Index variant, double value, bool as_score) const {
  const double r = value / std::sqrt(n_);
  return r * std::sqrt(as_score ? sizes_[variant]
                                : (sizes_[variant] - 2) / std::max(1 - (r * r), 1e-12));
}

Vector Scores::x_sd(bool as_score) const {
  Vector values = Vector::Ones(size());
  std::vector<double> known;
  for (Index j = 0; j < standard_errors_.size(); ++j) {
    if (has_z(j)) {
      known.push_back(values[j] = y_sd_ / (standard_errors_[j] * divisor(j, as_score)));
    }
  }
  if (!known.empty()) {
    values = given_.array().isNaN().select(quantile(known, 0.5), values);
  }
  return values;
}

}  // namespace slabwise::summary
