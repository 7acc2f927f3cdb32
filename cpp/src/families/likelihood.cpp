#include "families/likelihood.hpp"

#include <algorithm>
#include <cmath>

#include "design/checks.hpp"

namespace slabwise::families {
namespace {

constexpr Index cached_column_bytes = Index{32} << 20;
constexpr Index least_cached_columns = 48;
// A factor of 5e21 between two rows' exposures or odds.
constexpr double widest_offset = 50;

// On a diagonal, more than single precision can have taken from a positive definite matrix.
constexpr double rounding_margin = 1 + 2e-6;
constexpr Index n_lanes = 8;
constexpr Index strips_a_flush = 16;
using Lanes = Eigen::Array<float, n_lanes, 1>;

EIGEN_ALWAYS_INLINE Lanes products(const Strip& a, const Strip& b) {
  Lanes sum = a.head<n_lanes>() * b.head<n_lanes>();
  for (Index first = n_lanes; first < strip_rows; first += n_lanes) {
    sum += a.segment<n_lanes>(first) * b.segment<n_lanes>(first);
  }
  return sum;
}

/// Of each term with the rows that `values_of` gives for each strip.
template <class ValuesOf>
Vector products_with(const Terms& terms, const ValuesOf& values_of) {
  const Index n_strips = std::ssize(terms.front()->values);
  Vector sums = Vector::Zero(std::ssize(terms));
  std::array<Strip, strips_a_flush> values;
  for (Index first = 0; first < n_strips; first += strips_a_flush) {
    const Index count = std::min(strips_a_flush, n_strips - first);
    for (Index i = 0; i < count; ++i) {
      values[i] = values_of(first + i);
    }
    for (Index a = 0; a < sums.size(); ++a) {
      Lanes lanes = Lanes::Zero();
      for (Index i = 0; i < count; ++i) {
        lanes += products(terms[a]->values[first + i], values[i]);
      }
      sums[a] += lanes.sum();
    }
  }
  return sums;
}

/// The gradient and information, summed in vector lanes, and every few strips in double precision.
class Sums {
 public:
  explicit Sums(const Terms& terms)
      : terms_(terms),
        size_(std::ssize(terms)),
        lanes_(size_ * (size_ + 3) / 2, Lanes::Zero()),
        totals_(Vector::Zero(std::ssize(lanes_))) {}

  void add(Index strip, const Strip& slope, const Strip& curvature) {
    Lanes* next = lanes_.data();
    for (Index a = 0; a < size_; ++a) {
      const Strip& own = terms_[a]->values[strip];
      *next++ += products(own, slope);
      const Strip weighted = own * curvature;
      for (Index b = 0; b <= a; ++b) {
        *next++ += products(weighted, terms_[b]->values[strip]);
      }
    }
    if (strip % strips_a_flush == strips_a_flush - 1) {
      flush();
    }
  }

  [[nodiscard]] Expansion expansion(double value) {
    flush();
    Expansion result{
        .value = value, .gradient = Vector(size_), .information = Matrix(size_, size_)};
    for (Index a = 0, next = 0; a < size_; ++a) {
      result.gradient[a] = totals_[next++];
      for (Index b = 0; b <= a; ++b) {
        result.information(a, b) = result.information(b, a) = totals_[next++];
      }
    }
    result.information.diagonal() *= rounding_margin;
    return result;
  }

 private:
  void flush() {
    for (Index i = 0; i < totals_.size(); ++i) {
      totals_[i] += lanes_[i].sum();
      lanes_[i].setZero();
    }
  }

  const Terms& terms_;
  Index size_;
  std::vector<Lanes> lanes_;
  Vector totals_;
};

Vector copy_of(std::span<const double> values) {
  return Vector::NullaryExpr(std::ssize(values), [&](Index i) { return values[i]; });
}

Outcome rows_in_use(const Observations& data, std::span<const double> offset,
                    const Vector& root_weights) {
  require(offset.empty() || offset.size() == data.y.size(), "offset has ", offset.size(),
          " values, but X has ", data.y.size(), " rows");
  require_finite(copy_of(offset), {.argument = "offset"});
  const Index n = root_weights.size();
  Outcome outcome{.y = Vector(n), .weights = root_weights.cwiseAbs2(), .offset = Vector::Zero(n)};
  for (Index row = 0, i = 0; i < n; ++row) {
    if (data.weights.empty() || data.weights[row] > 0) {
      outcome.offset[i] = offset.empty() ? 0 : offset[row];
      outcome.y[i++] = data.y[row];
    }
  }
  require(outcome.offset.maxCoeff() - outcome.offset.minCoeff() <= widest_offset,
          "offset runs from ", outcome.offset.minCoeff(), " to ", outcome.offset.maxCoeff(),
          ", but it is on the log scale: pass the log of an exposure");
  return outcome;
}

}  // namespace

Strips to_strips(const Vector& values) {
  Strips strips((values.size() + strip_rows - 1) / strip_rows, Strip::Zero());
  for (Index first = 0; first < values.size(); first += strip_rows) {
    const Index count = std::min(strip_rows, values.size() - first);
    strips[first / strip_rows].head(count) = values.segment(first, count).cast<float>();
  }
  return strips;
}

Eigen::ArrayXd from_strips(const Strips& strips, Index size) {
  return Eigen::ArrayXd::NullaryExpr(
      size, [&](Index i) { return strips[i / strip_rows][i % strip_rows]; });
}

void check_outcome(std::span<const double> y, const FamilyKind& kind) {
  require_finite(copy_of(y), {.argument = "y"});
  for (Index row = 0; row < std::ssize(y); ++row) {
    kind.check(y[row], row);
  }
}

RowLikelihood::RowLikelihood(const Observations& data, std::span<const double> offset,
                             const FamilyKind& kind, const Design& design)
    : rows_(design.rows("a binary outcome or a count")),
      columns_(std::max(least_cached_columns,
                        cached_column_bytes / (design.n_rows() * Index{sizeof(float)}))) {
  const double root_n = std::sqrt(static_cast<double>(design.n_rows()));
  root_weights_ = root_n * rows_.basis().col(0);
  const Outcome outcome = rows_in_use(data, offset, root_weights_);
  family_ = kind.create(outcome);
  offset_ = to_strips(outcome.offset.array() + family_->centre());
  for (Index b = 1; b < rows_.basis().cols(); ++b) {
    fixed_.push_back(to_term(root_n * rows_.basis().col(b)));
  }
  fixed_.push_back(to_term(root_weights_));
}

std::shared_ptr<const Term> RowLikelihood::to_term(const Vector& weighted) const {
  // A weight too small for single precision counts for nothing, whatever its row holds.
  const Vector values = weighted.array() / root_weights_.array().max(1e-20);
  return std::make_shared<const Term>(
      Term{.values = to_strips(values),
           .kurtosis = (weighted.array() * values.array()).square().mean()});
}

std::shared_ptr<const Term> RowLikelihood::term(Index column) const {
  return columns_.get(column, 1, [&] { return to_term(rows_.column(column)); });
}

Terms RowLikelihood::terms(const Columns& model) const {
  Terms terms;
  terms.reserve(fixed_.size() + model.size());
  terms = fixed_;
  for (const Index j : model) {
    terms.push_back(term(j));
  }
  return terms;
}

// A few terms at a time, over strips that stay in the nearest cache.
void RowLikelihood::add_terms(const Terms& terms, const Vector& coef, Strips& sum) {
  constexpr Index group = 4;
  for (Index first = 0; first < std::ssize(sum); first += strips_a_flush) {
    const Index count = strip_rows * std::min(strips_a_flush, std::ssize(sum) - first);
    float* out = sum[first].data();
    for (Index a = 0; a < coef.size(); a += group) {
      std::array<float, group> factors{};
      std::array<const float*, group> values{};
      for (Index m = 0; m < group; ++m) {
        factors[m] = a + m < coef.size() ? static_cast<float>(coef[a + m]) : 0;
        values[m] = terms[std::min(a + m, coef.size() - 1)]->values[first].data();
      }
#pragma omp simd
      for (Index i = 0; i < count; ++i) {
        out[i] += ((factors[0] * values[0][i]) + (factors[1] * values[1][i])) +
                  ((factors[2] * values[2][i]) + (factors[3] * values[3][i]));
      }
    }
  }
}

Strips RowLikelihood::predictor(const Terms& terms, const Vector& coef) const {
  Strips sum = offset_;
  add_terms(terms, coef, sum);
  return sum;
}

Vector RowLikelihood::products(const Terms& terms, const Strips& values) {
  return products_with(terms, [&](Index strip) { return values[strip]; });
}

Vector RowLikelihood::information(const Terms& terms, const Term& other, const Strips& weights) {
  double own = 0;
  Vector sums(terms.size() + 1);
  sums.head(std::ssize(terms)) = products_with(terms, [&](Index strip) {
    const Strip weighted = other.values[strip] * weights[strip];
    own += (weighted * other.values[strip]).sum();
    return weighted;
  });
  sums[std::ssize(terms)] = own * rounding_margin;
  return sums;
}

double RowLikelihood::predict(const Terms& terms, Index rung, const Vector& coef, Strips& fitted,
                              Vector& gradient) const {
  fitted = offset_;
  add_terms(terms, coef, fitted);
  double sum = 0;
  Derivatives rows;
  gradient = products_with(terms, [&](Index strip) {
    sum += family_->evaluate(rung, strip, fitted[strip], &rows);
    return rows.slope;
  });
  return sum;
}

double RowLikelihood::value(Index rung, const Strips& fitted) const {
  double sum = 0;
  for (Index strip = 0; strip < std::ssize(fitted); ++strip) {
    sum += family_->evaluate(rung, strip, fitted[strip], nullptr);
  }
  return sum;
}

std::array<double, 3> RowLikelihood::along(Index rung, const Strips& base, const Strips& direction,
                                           double step) const {
  std::array<double, 3> sums{};
  Derivatives rows;
  for (Index strip = 0; strip < std::ssize(base); ++strip) {
    const Strip& line = direction[strip];
    sums[0] +=
        family_->evaluate(rung, strip, base[strip] + (static_cast<float>(step) * line), &rows);
    sums[1] += (line * rows.slope).sum();
    sums[2] += (line.square() * rows.curvature).sum();
  }
  return sums;
}

Expansion RowLikelihood::expand(const Terms& terms, Index rung, const Vector& coef) const {
  Sums sums(terms);
  const Strips fitted = predictor(terms, coef);
  double value = 0;
  Derivatives rows;
  for (Index strip = 0; strip < std::ssize(offset_); ++strip) {
    value += family_->evaluate(rung, strip, fitted[strip], &rows);
    sums.add(strip, rows.slope, rows.curvature);
  }
  return sums.expansion(value);
}

WorkingRows RowLikelihood::working_rows(const Terms& terms, Index rung, const Vector& coef) const {
  WorkingRows rows;
  const Strips all = predictor(terms, coef);
  Derivatives derivatives;
  for (Index strip = 0; strip < std::ssize(offset_); ++strip) {
    const Strip& fitted = all[strip];
    static_cast<void>(family_->evaluate(rung, strip, fitted, &derivatives));
    rows.predictor.emplace_back(fitted - offset_[strip]);
    rows.slope.push_back(derivatives.slope);
    rows.curvature.push_back(derivatives.curvature);
  }
  return rows;
}

Expansion RowLikelihood::expand(const Terms& terms, const WorkingRows& rows) {
  Sums sums(terms);
  for (Index strip = 0; strip < std::ssize(rows.slope); ++strip) {
    sums.add(strip, rows.slope[strip] + (rows.curvature[strip] * rows.predictor[strip]),
             rows.curvature[strip]);
  }
  return sums.expansion(0);
}

}  // namespace slabwise::families
