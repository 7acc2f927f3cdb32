#include "slabwise/summary.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

using Values = py::array_t<double, py::array::c_style>;
using Labels = std::vector<std::string>;

struct HeldLD {
  std::shared_ptr<const summary::LD> ld;
  py::array values;
};

HeldLD prepare_ld(const py::array& values, const Labels& labels, const Control& control) {
  const summary::Correlations correlations = py::isinstance<py::array_t<float>>(values)
                                                 ? summary::Correlations(view<float>(values))
                                                 : view<double>(values);
  return {.ld = without_gil([&] { return summary::prepare_ld(correlations, labels, control); }),
          .values = values};
}

HeldLocus check_locus(const HeldLD& held, const Values& z, const Values& n,
                      const Values& standard_errors, double y_sd, std::int64_t n_reference,
                      const py::array& cohorts, const Labels& labels, const Control& control) {
  const summary::Study study{.z = view(z),
                             .n = view(n),
                             .standard_errors = view(standard_errors),
                             .y_sd = y_sd,
                             .n_reference = n_reference,
                             .cohorts = view<std::uint8_t>(cohorts),
                             .labels = labels};
  return {.locus = without_gil([&] { return summary::check(held.ld, study, control); }),
          .values = held.values};
}

double fill_cross_products(const HeldLocus& held, Values& xtx, Values& xty,
                           const Control& control) {
  const std::span<double> matrix(xtx.mutable_data(), xtx.size());
  const std::span<double> vector(xty.mutable_data(), xty.size());
  return without_gil([&] { return cross_products(*held.locus, matrix, vector, control).yty; });
}

}  // namespace

py::dict to_dict(const summary::Report& report) {
  py::list findings;
  for (const auto& [verdict, message] : report.findings) {
    findings.append(py::make_tuple(static_cast<int>(verdict), message));
  }
  std::vector<std::int64_t> set_aside;
  py::list reasons;
  for (const auto& [variant, reason] : report.set_aside) {
    set_aside.push_back(variant);
    reasons.append(reason);
  }
  py::dict fields;
  fields["findings"] = findings;
  fields["n"] = report.n;
  fields["expected_z"] = to_array(report.expected_z);
  fields["set_aside"] = to_array(set_aside);
  fields["set_aside_reasons"] = py::tuple(reasons);
  fields["unexplained"] = to_array(report.unexplained);
  fields["statistic"] = report.score_statistics ? "score" : "t";
  fields["inflation"] = report.inflation;
  fields["noise"] = report.noise;
  fields["relative_noise"] = report.relative_noise;
  return fields;
}

void bind_summary(py::module_& parent) {
  py::module_ module = parent.def_submodule("summary");
  py::class_<HeldLD>(module, "LD", py::module_local()).def(py::init(&prepare_ld));
  py::class_<HeldLocus>(module, "Locus", py::module_local())
      .def(py::init(&check_locus))
      .def("report", [](const HeldLocus& held) { return to_dict(summary::report(*held.locus)); })
      .def("fill_cross_products", &fill_cross_products);
}

}  // namespace slabwise::bindings
