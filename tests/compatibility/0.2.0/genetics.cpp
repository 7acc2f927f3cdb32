// genetics FILE.bed TRAIT.txt uses what this release added: dosages, LD, z-scores, kinship and the
// screen. Each line of output names a fit, and then its selected columns with their coefficients.
#include <cmath>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <iterator>
#include <numeric>
#include <slabwise/em.hpp>
#include <slabwise/genotypes.hpp>
#include <slabwise/kinship.hpp>
#include <slabwise/linkage.hpp>
#include <slabwise/posterior.hpp>
#include <slabwise/region.hpp>
#include <slabwise/summary.hpp>
#include <slabwise/variational.hpp>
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

void fit_dosages(const Values& x, const Values& y) {
  sw::DosageView dosages;
  std::vector<std::uint16_t> codes;
  for (const double copies : x) {
    codes.push_back(static_cast<std::uint16_t>(copies * static_cast<double>(dosages.steps)));
  }
  dosages.codes = codes;
  dosages.rows = dosages.stored_rows = std::ssize(y);
  dosages.columns = std::ssize(x) / dosages.rows;
  sw::Observations data;
  data.x = dosages;
  data.y = y;
  sw::region::Options options;
  options.screen_size = 10;
  print("dosages", fit(data, options, sw::Control{}).selection);
}

void fit_z_scores(Values columns, const Values& y, const sw::GenotypeView& panel) {
  const std::int64_t n = panel.rows;
  const std::int64_t p = panel.columns;
  columns.insert(columns.end(), y.begin(), y.end());
  Values with_y((p + 1) * (p + 1));
  sw::panel_correlations(View::column_major(columns.data(), n, p + 1), with_y, {});
  Values z;
  for (const double r : std::span(with_y).subspan(p * (p + 1), p)) {
    z.push_back(r * std::sqrt(static_cast<double>(n - 2) / (1 - (r * r))));
  }
  Values ld(p * p);
  sw::panel_correlations(panel, ld, {});
  const Values size{static_cast<double>(n)};
  sw::summary::Study study;
  study.z = z;
  study.n = size;
  const auto prepared = sw::summary::prepare_ld(View::column_major(ld.data(), p, p), {}, {});
  const auto locus = sw::summary::check(prepared, study, {});
  if (sw::summary::report(*locus).verdict != sw::summary::Verdict::sound) {
    throw std::runtime_error("z disagrees with its own LD");
  }
  print("locus", sw::posterior::fit_locus(*locus, {}, {}).selection);
  Values xtx(p * p);
  Values xty(p);
  const sw::SummaryStats stats = sw::summary::cross_products(*locus, xtx, xty, {});
  print("products", fit(stats, sw::em::Options{}, sw::Control{}).selection);
}

void fit_related(Values x, Values y, const sw::GenotypeView& genotypes) {
  const std::int64_t n = genotypes.rows;
  std::vector<std::int64_t> samples(n);
  std::iota(samples.begin(), samples.end(), 0);
  Values kinship(n * n);
  sw::kinship::sum_products(genotypes, samples, kinship, {});
  const sw::kinship::Spectrum spectrum = sw::kinship::decompose(kinship, {}, {});
  sw::kinship::rotate(spectrum, x, {});
  sw::kinship::rotate(spectrum, y, {});
  const double heritability = sw::kinship::heritability(spectrum, y);
  sw::kinship::whiten(spectrum, heritability, x, x);
  sw::kinship::whiten(spectrum, heritability, y, y);
  sw::Observations data;
  data.x = View::column_major(x.data(), n, genotypes.columns);
  data.y = y;
  print("whitened", fit(data, sw::variational::Options{}, sw::Control{}).selection);
}

}  // namespace

int main(int count, char** arguments) try {
  if (count != 3) {
    throw std::runtime_error("usage: genetics FILE.bed TRAIT.txt");
  }
  std::ifstream bed_file(arguments[1], std::ios::binary);
  std::ifstream trait_file(arguments[2]);
  const std::vector<std::uint8_t> bed(std::istreambuf_iterator<char>(bed_file), {});
  const Values y(std::istream_iterator<double>(trait_file), {});
  sw::GenotypeView genotypes;
  genotypes.calls = std::span(bed).subspan(3);
  genotypes.rows = genotypes.stored_rows = std::ssize(y);
  genotypes.columns = std::ssize(genotypes.calls) / ((genotypes.rows + 3) / 4);

  const sw::CallCounts counts = sw::count_calls(genotypes, {});
  Values means;
  for (std::int64_t j = 0; j < genotypes.columns; ++j) {
    means.push_back(static_cast<double>(counts.copies[j]) / static_cast<double>(counts.called[j]));
  }
  Values x(genotypes.rows * genotypes.columns);
  sw::decode(genotypes, means, x, {});
  fit_dosages(x, y);
  fit_z_scores(x, y, genotypes);
  fit_related(x, y, genotypes);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
