// outcomes FILE.bed TRAIT.txt uses what this release added: binary outcomes, counts and joint fits.
// Each line of output names a fit, and then its selected columns with their coefficients.
#include <cmath>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <iterator>
#include <slabwise/families.hpp>
#include <slabwise/genotypes.hpp>
#include <slabwise/joint.hpp>
#include <slabwise/linkage.hpp>
#include <slabwise/summary.hpp>
#include <span>
#include <stdexcept>
#include <vector>

namespace {

namespace sw = slabwise;
using Values = std::vector<double>;
using View = sw::MatrixView<double>;

void print(const char* name, const sw::Selection& selection) {
  std::cout << name;
  for (std::size_t j = 0; j < selection.support.size(); ++j) {
    if (selection.support[j] != 0) {
      std::cout << ' ' << j << '=' << selection.coef[j];
    }
  }
  std::cout << '\n';
}

void fit_families(const sw::GenotypeView& genotypes, const Values& y) {
  Values cases;
  Values counts;
  for (const double value : y) {
    cases.push_back(value > 0 ? 1 : 0);
    counts.push_back(std::round(5 * std::exp(value / 2)));
  }
  using sw::posterior::Family;
  sw::Observations data;
  data.x = genotypes;
  data.y = cases;
  print("binomial", sw::posterior::fit_family(data, Family::binomial, {}, {}, {}).selection);
  data.y = counts;
  const Values offset(y.size(), std::log(5.0));
  const sw::posterior::FamilyResult fit = fit_family(data, Family::count, offset, {}, {});
  if (fit.dispersion_draws.empty()) {
    throw std::runtime_error("the counts have no dispersion");
  }
  print("count", fit.selection);
}

// `table` has the p variants and then the trait, for each of n samples in turn.
sw::joint::Study study_of(const double* table, std::int64_t n, std::int64_t p) {
  Values all((p + 1) * (p + 1));
  sw::panel_correlations(View::row_major(table, n, p + 1), all, {});
  Values z;
  Values ld;
  for (std::int64_t j = 0; j < p; ++j) {
    const auto row = std::span(all).subspan(j * (p + 1), p + 1);
    ld.insert(ld.end(), row.begin(), row.end() - 1);
    z.push_back(row[p] * std::sqrt(static_cast<double>(n - 2) / (1 - (row[p] * row[p]))));
  }
  const Values size{static_cast<double>(n)};
  sw::summary::Study statistics;
  statistics.z = z;
  statistics.n = size;
  const auto prepared = sw::summary::prepare_ld(View::column_major(ld.data(), p, p), {}, {});
  sw::joint::Study study;
  study.locus = sw::summary::check(prepared, statistics, {});
  return study;
}

void fit_halves_jointly(const sw::GenotypeView& genotypes, const Values& y) {
  const std::int64_t n = genotypes.rows;
  const std::int64_t p = genotypes.columns;
  const sw::CallCounts counts = sw::count_calls(genotypes, {});
  Values means;
  for (std::int64_t j = 0; j < p; ++j) {
    means.push_back(static_cast<double>(counts.copies[j]) / static_cast<double>(counts.called[j]));
  }
  Values x(n * p);
  sw::decode(genotypes, means, x, {});
  Values table;
  for (std::int64_t i = 0; i < n; ++i) {
    for (std::int64_t j = 0; j < p; ++j) {
      table.push_back(x[(j * n) + i]);
    }
    table.push_back(y[i]);
  }
  const std::int64_t half = n / 2;
  const std::vector studies{study_of(table.data(), half, p),
                            study_of(&table[half * (p + 1)], half, p)};
  const sw::joint::Result result = sw::joint::fit(studies, {}, {});
  for (const sw::joint::StudyResult& study : result.studies) {
    if (study.sets.at(0).probability < 0.5) {
      throw std::runtime_error("an effect is absent from half of the samples");
    }
  }
  print("joint", result.posterior.selection);
}

}  // namespace

int main(int count, char** arguments) try {
  if (count != 3) {
    throw std::runtime_error("usage: outcomes FILE.bed TRAIT.txt");
  }
  std::ifstream bed_file(arguments[1], std::ios::binary);
  std::ifstream trait_file(arguments[2]);
  const std::vector<std::uint8_t> bed(std::istreambuf_iterator<char>(bed_file), {});
  const Values y(std::istream_iterator<double>(trait_file), {});
  sw::GenotypeView genotypes;
  genotypes.calls = std::span(bed).subspan(3);
  genotypes.rows = genotypes.stored_rows = std::ssize(y);
  genotypes.columns = std::ssize(genotypes.calls) / ((genotypes.rows + 3) / 4);
  fit_families(genotypes, y);
  fit_halves_jointly(genotypes, y);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
