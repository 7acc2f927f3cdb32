#include <array>
#include <cmath>

#include "core/types.hpp"
#include "harness.hpp"
#include "slabwise/joint.hpp"

namespace slabwise::testing {
namespace {

/// Variants in a chain of LD, with one effect of `z` at variant 3.
std::shared_ptr<const summary::Locus> chained_locus(const Matrix& ld, double z) {
  const Vector scores = z * ld.col(3);
  const std::array n{1e5};
  summary::Study study;
  study.z = {scores.data(), scores.data() + scores.size()};
  study.n = n;
  const auto view = MatrixView<double>::column_major(ld.data(), ld.rows(), ld.cols());
  return summary::check(summary::prepare_ld(view, {}, {}), study, {});
}

// Python always numbers the variants, and never wrongly.
const Test joint_numbers("a joint fit numbers the variants by default, and checks numbers", [] {
  const Matrix ld = Matrix::NullaryExpr(
      5, 5, [](Index i, Index j) { return std::pow(0.7, static_cast<double>(std::abs(i - j))); });
  std::array<joint::Study, 2> studies;
  studies[0].locus = chained_locus(ld, 8);
  studies[1].locus = chained_locus(ld, 7);
  const joint::Result result = joint::fit(studies, {}, {});
  expect(result.posterior.credible_sets.size() == 1);
  expect(result.posterior.credible_sets[0].indices == Columns{3});
  expect(result.studies[1].sets[0].probability > 0.99);

  expect(throws<InvalidInput>([&] { return joint::fit(std::span(studies).first(1), {}, {}); }));
  for (const Columns& numbers : {Columns{0, 1}, {0, 1, 2, 3, 3}, {0, 1, 2, 3, -1}}) {
    studies[1].variants = numbers;
    expect(throws<InvalidInput>([&] { return joint::fit(studies, {}, {}); }));
  }
});

}  // namespace
}  // namespace slabwise::testing
