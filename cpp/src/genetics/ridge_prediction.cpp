// Each fold solves (K + d I) a = y on the samples outside it, and predicts its own samples by K a.
// One Lanczos basis of the whole genome's K serves every d, and every chromosome that is left out:
// each of those systems is solved within the basis, which takes no further pass over the calls.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "core/dense.hpp"
#include "core/random.hpp"
#include "core/require.hpp"
#include "design/packed_calls.hpp"
#include "design/row_space.hpp"
#include "design/storage.hpp"
#include "genetics/fold_products.hpp"
#include "genetics/reml.hpp"
#include "slabwise/internal/relatedness.hpp"

namespace slabwise::internal {
namespace {

using kinship::Folds;
using kinship::n_folds;
using ForEachFold = std::array<Matrix, n_folds>;

Columns first_numbers(Index count) {
  Columns numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

PackedCalls as_calls(const GenotypeView& genotypes, Runtime& runtime) {
  return {genotypes, runtime};
}

template <class View>
PackedCalls as_calls(const View& dosages, Runtime& runtime) {
  constexpr std::array<std::uint64_t, 3> codes{3, 2, 0};
  const auto storage = Storage::create(dosages, first_numbers(dosages.rows), runtime);
  const Index stride = (dosages.rows + 31) / 32;
  std::vector<std::uint64_t> words(stride * dosages.columns);
  runtime.parallel_ranges(dosages.columns, 64, [&](Index first, Index count) {
    Vector copies(dosages.rows);
    for (Index j = first; j < first + count; ++j) {
      storage->read_column(j, copies.data());
      for (Index i = 0; i < dosages.rows; ++i) {
        const int call = static_cast<int>(copies[i] > 0.5) + static_cast<int>(copies[i] > 1.5);
        words[(j * stride) + (i / 32)] |= codes[call] << (2 * (i % 32));
      }
    }
  });
  return {std::move(words), dosages.rows, dosages.columns};
}

/// The common variants, and where each chromosome's begin among them, and last their number.
struct CommonVariants {
  std::vector<kinship::StandardisedCalls> all;
  Columns starts;

  CommonVariants(const PackedCalls& calls, std::span<const Index> firsts, Runtime& runtime) {
    const auto sums = calls.sums(calls.counter(first_numbers(calls.rows())), runtime);
    for (std::size_t c = 0; c < firsts.size(); ++c) {
      const Index end = c + 1 < firsts.size() ? firsts[c + 1] : calls.columns();
      require(firsts[c] >= 0 && firsts[c] <= end && end <= calls.columns(),
              "the chromosomes' starts must rise, and lie among the variants");
      starts.push_back(std::ssize(all));
      for (Index j = firsts[c]; j < end; ++j) {
        const Index called = std::max<Index>(calls.rows() - sums[j].missing, 1);
        const double mean =
            static_cast<double>(sums[j].copies - sums[j].missing) / static_cast<double>(called);
        if (std::min(mean, 2 - mean) >= kinship::least_mean_copies) {
          const auto z = [&](double copies) {
            return static_cast<float>((copies - mean) / std::sqrt(mean * (1 - (mean / 2))));
          };
          all.push_back({.calls = calls.starts()[j], .values = {z(0), 0, z(1), z(2)}});
        }
      }
    }
    starts.push_back(std::ssize(all));
  }

  [[nodiscard]] Index n_chromosomes() const { return std::ssize(starts) - 1; }
  [[nodiscard]] Index size(Index c) const { return starts[c + 1] - starts[c]; }
};

/// Ridge regression within the folds' bases Q.
struct ReducedRidge {
  /// Q'K Q, K Q at the fold's own samples, and y there.
  ForEachFold inner;
  ForEachFold held;
  ForEachFold y;
  /// The norm of y at the other samples, where it is the first column of Q.
  std::array<double, n_folds> y_norm{};

  [[nodiscard]] Vector coef(Index fold, double h) const {
    const Index k = inner[fold].rows();
    const std::optional<Matrix> factor =
        cholesky_factor((h * inner[fold]) + ((1 - h) * Matrix::Identity(k, k)));
    if (!factor) {
      throw InvalidInput("the ridge prediction's equations are not positive definite");
    }
    return solve_with_factor(*factor, h * y_norm[fold] * Vector::Unit(k, 0));
  }

  [[nodiscard]] double best_h() const {
    ForEachFold squares;
    ForEachFold across;
    for (Index f = 0; f < n_folds; ++f) {
      squares[f] = cross_product(held[f], held[f]);
      across[f] = cross_product(held[f], y[f]);
    }
    return kinship::best_heritability([&](double h) {
      double error = 0;
      for (Index f = 0; f < n_folds; ++f) {
        const Vector w = coef(f, h);
        error += w.dot((squares[f] * w) - (2 * across[f]));
      }
      return error;
    });
  }
};

/// Its vectors run over the stored rows, and are 0 at those that are not in use.
class FoldLanczos {
 public:
  FoldLanczos(const PackedCalls& calls, const CommonVariants& variants, const Matrix& fixed,
              const Vector& y)
      : calls_(calls),
        variants_(variants),
        training_(Folds::Zero(n_folds, (calls.stored_rows() + 3) / 4 * 4)),
        fixed_(Eigen::MatrixXf::Zero(fixed.cols(), training_.cols())),
        next_(training_),
        inner_(variants.n_chromosomes()) {
    Columns order = first_numbers(y.size());
    Random random(0, 0);
    for (Index i = 0; i < y.size(); ++i) {
      std::swap(order[i], order[random.below(i + 1)]);
    }
    for (Index i = 0; i < y.size(); ++i) {
      const Index fold = order[i] % n_folds;
      const Index row = calls.stored_row(i);
      members_[fold].push_back(i);
      training_.col(row).setOnes();
      training_(fold, row) = 0;
      fixed_.col(row) = fixed.row(i).transpose().cast<float>();
      next_.col(row) = static_cast<float>(y[i]) * training_.col(row);
    }
    measure_next();
    for (Index f = 0; f < n_folds; ++f) {
      whole_.y[f] = y(members_[f]);
      whole_.y_norm[f] = next_norm_[f];
    }
  }

  /// Two passes over the calls.
  void step(Runtime& runtime) {
    const Index k = std::ssize(basis_);
    // A basis that has run out of directions gets zeros, which change no solution.
    const Eigen::ArrayXf scale =
        (next_norm_.array() > 1e-3).select(next_norm_.cwiseInverse(), 0).cast<float>();
    basis_.emplace_back(scale.matrix().asDiagonal() * next_);
    Folds part = basis_.back();
    take_out_fixed(part);
    loadings_.push_back(kinship::sum_over_samples(variants_.all, part, runtime));
    held_.emplace_back(calls_.rows(), variants_.n_chromosomes());
    next_.setZero();
    for (Index c = 0; c < variants_.n_chromosomes(); ++c) {
      const auto own = [&](Index j) {
        return loadings_[j].middleCols(variants_.starts[c], variants_.size(c));
      };
      const auto listed = std::span(variants_.all).subspan(variants_.starts[c], variants_.size(c));
      kinship::sum_over_variants(listed, own(k), part, runtime);
      take_out_fixed(part);
      next_ += part;
      for (Index f = 0, place = 0; f < n_folds; ++f) {
        for (const Index i : members_[f]) {
          held_[k](place++, c) = part(f, calls_.stored_row(i));
        }
        inner_[c][f].conservativeResize(k + 1, k + 1);
      }
      for (Index j = 0; j <= k; ++j) {
        const Vector products = dots(own(j), own(k));
        for (Index f = 0; f < n_folds; ++f) {
          inner_[c][f](j, k) = inner_[c][f](k, j) = products[f];
        }
      }
    }
    extend_whole();
    next_ = next_.cwiseProduct(training_) / static_cast<float>(variants_.all.size());
    for (Index j = k; j >= 0; --j) {
      next_ -= dots(basis_[j], next_).cast<float>().asDiagonal() * basis_[j];
    }
    measure_next();
  }

  /// The share of y that the equations at this h leave unexplained, in the worst fold.
  [[nodiscard]] double residual(double h) const {
    double worst = 0;
    for (Index f = 0; f < n_folds; ++f) {
      const double left = next_norm_[f] * std::abs(whole_.coef(f, h).tail(1)[0]);
      worst = std::max(worst, left > 0 ? left / whole_.y_norm[f] : 0);
    }
    return worst;
  }

  [[nodiscard]] const ReducedRidge& whole() const { return whole_; }
  [[nodiscard]] const Columns& members(Index fold) const { return members_[fold]; }

  [[nodiscard]] ReducedRidge without(Index chromosome) const {
    const auto all = static_cast<double>(variants_.all.size());
    const double others = all - static_cast<double>(variants_.size(chromosome));
    ReducedRidge ridge = whole_;
    for (Index f = 0, place = 0; f < n_folds; place += std::ssize(members_[f++])) {
      ridge.inner[f] = ((all * whole_.inner[f]) - inner_[chromosome][f]) / others;
      for (Index k = 0; k < std::ssize(held_); ++k) {
        const auto own = held_[k].col(chromosome).segment(place, std::ssize(members_[f]));
        ridge.held[f].col(k) = ((all * whole_.held[f].col(k)) - own.cast<double>()) / others;
      }
    }
    return ridge;
  }

 private:
  static Vector dots(const Eigen::Ref<const Folds>& a, const Eigen::Ref<const Folds>& b) {
    Eigen::Matrix<double, n_folds, 1> sums = Eigen::Matrix<double, n_folds, 1>::Zero();
    for (Index i = 0; i < a.cols(); ++i) {
      sums += a.col(i).cast<double>().cwiseProduct(b.col(i).cast<double>());
    }
    return sums;
  }

  void measure_next() { next_norm_ = dots(next_, next_).cwiseSqrt(); }

  void take_out_fixed(Folds& v) const {
    Folds loadings = Folds::Zero(n_folds, fixed_.rows());
    for (Index i = 0; i < v.cols(); ++i) {
      loadings.noalias() += v.col(i).lazyProduct(fixed_.col(i).transpose());
    }
    for (Index i = 0; i < v.cols(); ++i) {
      v.col(i) -= loadings.lazyProduct(fixed_.col(i));
    }
  }

  void extend_whole() {
    const auto all = static_cast<double>(variants_.all.size());
    const Index size = std::ssize(held_);
    const Vector total = held_.back().cast<double>().rowwise().sum() / all;
    for (Index f = 0, place = 0; f < n_folds; place += std::ssize(members_[f++])) {
      whole_.held[f].conservativeResize(std::ssize(members_[f]), size);
      whole_.held[f].rightCols(1) = total.segment(place, std::ssize(members_[f]));
      whole_.inner[f].setZero(size, size);
      for (const ForEachFold& share : inner_) {
        whole_.inner[f] += share[f] / all;
      }
    }
  }

  const PackedCalls& calls_;
  const CommonVariants& variants_;
  std::array<Columns, n_folds> members_;
  /// 1 where a fold learns from a sample.
  Folds training_;
  /// Orthonormal rows that span the intercept and the covariates.
  Eigen::MatrixXf fixed_;
  Folds next_;
  Vector next_norm_;
  /// For each step: q; Z'q; and each chromosome's Z Z'q at the folds' own samples, fold after fold.
  std::vector<Folds> basis_;
  std::vector<Folds> loadings_;
  std::vector<Eigen::MatrixXf> held_;
  /// Each chromosome's Q'Z Z'Q.
  std::vector<ForEachFold> inner_;
  ReducedRidge whole_;
};

}  // namespace

Predictions predict_from_others(const Predictors& genotypes, std::span<const Index> starts,
                                std::span<const double> y, const MatrixView<double>& covariates,
                                const Control& control) {
  // The error of a prediction grows by about the square of this share.
  constexpr double tolerance = 0.03;
  // A short basis can make h look like 0, at which any basis has converged.
  constexpr double least_checked_h = 0.1;
  Runtime runtime(control);
  const Index n = std::visit([](const auto& x) { return x.rows; }, genotypes);
  require(std::ssize(y) == n, "y has ", y.size(), " values, but the genotypes have ", n, " rows");
  require(n >= 2 * n_folds, "too few rows: got ", n, ", and a ridge prediction needs at least ",
          2 * n_folds);
  const RowSpace space(n, {}, covariates, runtime);
  const Vector residual =
      space.split(Eigen::Map<const Vector>(y.data(), n), {.argument = "y"}).residual;
  const double norm = residual.norm();
  require(norm > 0, "the covariates explain the trait exactly");
  const PackedCalls calls =
      std::visit([&](const auto& x) { return as_calls(x, runtime); }, genotypes);
  const CommonVariants variants(calls, starts, runtime);
  require(!variants.all.empty(), "no common variant varies in these samples");

  FoldLanczos lanczos(calls, variants, space.basis(), residual / norm);
  for (Index step = 0; step < most_ridge_steps; ++step) {
    runtime.report("predicting", step);
    lanczos.step(runtime);
    if (lanczos.residual(std::max(lanczos.whole().best_h(), least_checked_h)) < tolerance) {
      break;
    }
  }

  Predictions found{
      .values = std::vector<double>(n * std::ssize(starts)),
      .heritabilities = std::vector(starts.size(), std::numeric_limits<double>::quiet_NaN())};
  runtime.parallel_for(std::ssize(starts), [&](Index c) {
    if (variants.size(c) == std::ssize(variants.all)) {
      return;
    }
    const ReducedRidge ridge = lanczos.without(c);
    const double h = found.heritabilities[c] = ridge.best_h();
    Vector prediction(n);
    for (Index f = 0; f < n_folds; ++f) {
      prediction(lanczos.members(f)) = norm * product(ridge.held[f], ridge.coef(f, h));
    }
    std::ranges::copy(space.residual(prediction), &found.values[c * n]);
  });
  return found;
}

}  // namespace slabwise::internal
