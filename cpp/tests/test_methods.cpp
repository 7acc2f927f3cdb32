// Every method on every layout of X. Under the sanitizers, this is what covers the methods.
#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "core/random.hpp"
#include "harness.hpp"
#include "slabwise/em.hpp"
#include "slabwise/families.hpp"
#include "slabwise/genotypes.hpp"
#include "slabwise/heteroscedastic.hpp"
#include "slabwise/linkage.hpp"
#include "slabwise/posterior.hpp"
#include "slabwise/region.hpp"
#include "slabwise/rescaled.hpp"
#include "slabwise/variational.hpp"

namespace slabwise::testing {
namespace {

using Method = std::function<Selection(const Problem&, const Control&)>;

template <class Options>
Method method(const std::function<void(Options&)>& change = [](Options&) {}) {
  Options options;
  change(options);
  return [options](const Problem& problem, const Control& control) {
    return fit(problem, options, control).selection;
  };
}

std::vector<Method> methods() {
  return {
      method<posterior::Options>([](auto& options) { options.max_sweeps = 50; }),
      method<variational::Options>(),
      method<variational::Options>([](auto& options) {
        options.noise = variational::Noise::laplace;
        options.patience = 1;
      }),
      method<em::Options>(),
      method<em::EnsembleOptions>([](auto& options) { options.n_replicates = 10; }),
      method<rescaled::Options>([](auto& options) { options.n_warmup = options.n_draws = 50; }),
      method<region::Options>(),
      method<region::Options>([](auto& options) { options.background = region::Background::on; }),
      method<heteroscedastic::Options>([](auto& options) { options.patience = 2; }),
      method<heteroscedastic::Options>(
          [](auto& options) { options.variance_model = heteroscedastic::VarianceModel::constant; }),
  };
}

/// Genotypes with missing calls in each layout. Column 1 has the only effect.
struct Layouts {
  Layouts(std::int64_t rows, std::int64_t columns)
      : n(rows), p(columns), calls((n + 3) / 4 * p), dense(n * p), y(n), covariate(n) {
    Random random(1, 0);
    for (std::uint8_t& byte : calls) {
      byte = static_cast<std::uint8_t>(random.below(256));
    }
    packed.rows = packed.stored_rows = n;
    packed.columns = p;
    packed.calls = calls;
    const CallCounts counts = count_calls(packed, {});
    std::vector<double> means(p);
    for (std::int64_t j = 0; j < p; ++j) {
      means[j] = static_cast<double>(counts.copies[j]) / static_cast<double>(counts.called[j]);
    }
    decode(packed, means, dense, {});
    for (std::int64_t k = 0; k < n * p; ++k) {
      if (dense[k] != 0) {
        values.push_back(dense[k]);
        row_indices.push_back(static_cast<std::int32_t>(k % n));
      }
      if (k % n == n - 1) {
        column_starts.push_back(std::ssize(values));
      }
    }
    for (std::int64_t i = 0; i < n; ++i) {
      covariate[i] = random.normal();
      y[i] = (3 * dense[n + i]) + covariate[i] + (0.5 * random.normal());
    }
  }

  [[nodiscard]] SparseView sparse() const {
    return {.rows = n,
            .columns = p,
            .values = values,
            .row_indices = row_indices,
            .column_starts = column_starts};
  }

  [[nodiscard]] Observations with(const Predictors& x) const {
    Observations data;
    data.x = x;
    data.y = y;
    data.covariates = MatrixView<double>::column_major(covariate.data(), n, 1);
    return data;
  }

  std::int64_t n;
  std::int64_t p;
  std::vector<std::uint8_t> calls;
  GenotypeView packed;
  std::vector<double> dense;
  std::vector<double> values;
  std::vector<std::int32_t> row_indices;
  std::vector<std::int64_t> column_starts{0};
  std::vector<double> y;
  std::vector<double> covariate;
};

const Test layouts_agree("every method finds the effect, in every layout", [] {
  for (const Layouts& data : {Layouts(131, 15), Layouts(33, 70)}) {
    const auto dense = MatrixView<double>::column_major(data.dense.data(), data.n, data.p);
    for (const Method& run : methods()) {
      Control control;
      const Selection expected = run(data.with(dense), control);
      expect(std::ranges::max_element(expected.coef) == expected.coef.begin() + 1);
      control.threads = 2;
      for (const Predictors& x : {Predictors(data.packed), Predictors(data.sparse())}) {
        expect(std::abs(run(data.with(x), control).coef[1] - expected.coef[1]) < 1e-5);
      }
    }
  }
});

const Test signals_found("the effect is a signal, and the signal a credible set", [] {
  const Layouts data(131, 40);
  const posterior::Result result = posterior::fit(data.with(data.packed), {}, {});
  const posterior::Signal& signal = result.signals.front();
  expect(signal.presence > 0.99 && signal.shares[1] > 0.99 && signal.log_bayes_factors[1] > 10);
  expect(signal.credible_set == 0 && result.credible_sets.front().indices == signal.indices);
  expect(result.prior.n_candidates == 40);
});

const Test families_fit("a binary outcome and a count find the effect", [] {
  for (Layouts data : {Layouts(70, 2), Layouts(70, 22)}) {
    const std::vector<double> continuous = data.y;
    for (const auto family : {posterior::Family::binomial, posterior::Family::count}) {
      std::ranges::transform(continuous, data.y.begin(), [&](double value) {
        return family == posterior::Family::count ? std::round(std::exp(value / 2))
                                                  : static_cast<double>(value > 3);
      });
      posterior::Options options;
      options.max_sweeps = 50;
      options.n_chains = 2;
      const posterior::FamilyResult result =
          posterior::fit_family(data.with(data.packed), family, {}, options, {});
      expect(result.selection.scores[1] > 0.99 && result.selection.coef[1] > 0);
      expect(result.fixed_draws.rows == std::ssize(result.dispersion_draws));
    }
  }
});

const Test linkage_agrees("every layout gives the same LD, and dosages the same fit", [] {
  const Layouts data(131, 35);
  std::vector<double> counts(data.dense.size());
  decode(data.packed, std::vector<double>(data.p, -1), counts, {});
  std::vector<std::uint16_t> codes(counts.size());
  std::ranges::transform(counts, codes.begin(), [](double count) {
    return count < 0 ? DosageView::missing : static_cast<std::uint16_t>(16384 * count);
  });
  DosageView dosages;
  dosages.rows = dosages.stored_rows = data.n;
  dosages.columns = data.p;
  dosages.codes = codes;
  std::vector<double> expected(data.p * data.p);
  std::vector<double> found(expected.size());
  panel_correlations(data.packed, expected, {});
  const auto dense = MatrixView<double>::column_major(data.dense.data(), data.n, data.p);
  for (const Predictors& x : {Predictors(dosages), Predictors(dense), Predictors(data.sparse())}) {
    panel_correlations(x, found, {});
    expect(std::ranges::equal(found, expected,
                              [](double a, double b) { return std::abs(a - b) < 1e-12; }));
  }
  const Method run = methods().front();
  expect(std::abs(run(data.with(dosages), {}).coef[1] - run(data.with(dense), {}).coef[1]) < 1e-5);
  dosages.columns += 1;
  expect(throws<InvalidInput>([&] { return run(data.with(dosages), {}); }));
});

const Test bad_views("views that cannot be right are refused by every method", [] {
  const Layouts data(33, 5);
  const std::vector<std::int64_t> outside(33, 33);
  const std::vector<std::int32_t> falling(data.values.size(), -1);
  std::vector<Observations> faults(10, data.with(data.packed));
  faults[0].x = MatrixView<double>{};
  faults[1].x = MatrixView<float>::row_major(nullptr, 33, 5);
  faults[2].x = MatrixView<double>::row_major(data.dense.data(), -33, 5);
  faults[3].y = faults[3].y.first(32);
  faults[4].covariates.data = nullptr;
  faults[5].covariates.columns = -1;
  std::get<GenotypeView>(faults[6].x).columns = 6;
  std::get<GenotypeView>(faults[7].x).row_index = outside;
  SparseView sparse = data.sparse();
  sparse.row_indices = falling;
  faults[8].x = sparse;
  sparse.column_starts = {};
  faults[9].x = sparse;
  for (const Method& run : methods()) {
    for (const Observations& fault : faults) {
      expect(throws<InvalidInput>([&] { return run(fault, {}); }));
    }
    expect(throws<InvalidInput>([&] { return run(SummaryStats{}, {}); }));
  }
});

}  // namespace
}  // namespace slabwise::testing
