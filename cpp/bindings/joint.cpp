#include "slabwise/joint.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

struct HeldStudy {
  HeldLocus locus;
  std::vector<std::int64_t> variants;
  std::vector<std::uint8_t> swapped;
  std::vector<double> frequencies;
  std::vector<std::int64_t> monomorphic;
};

py::dict study_fields(const joint::StudyResult& study) {
  py::list sets;
  for (const auto& [probability, effect, effect_sd] : study.sets) {
    sets.append(py::make_tuple(probability, effect, effect_sd));
  }
  py::dict fields;
  fields["pip"] = to_array(study.pip);
  fields["coef"] = to_array(study.coef);
  fields["carriers"] = to_array(study.carriers);
  fields["sets"] = sets;
  fields["background_probability"] = study.background_probability;
  fields["report"] = to_dict(study.report);
  return fields;
}

py::dict fit_joint(const std::vector<HeldStudy>& held, const posterior::Options& options,
                   const Control& control) {
  std::vector<joint::Study> studies;
  studies.reserve(held.size());
  for (const HeldStudy& study : held) {
    studies.push_back({.locus = study.locus.locus,
                       .variants = study.variants,
                       .swapped = study.swapped,
                       .frequencies = study.frequencies,
                       .monomorphic = study.monomorphic});
  }
  const joint::Result result = without_gil([&] { return joint::fit(studies, options, control); });
  py::list each;
  for (const joint::StudyResult& study : result.studies) {
    each.append(study_fields(study));
  }
  py::dict own;
  own["studies"] = each;
  own["correlations"] = to_array(result.correlations);
  own["correlation_probabilities"] = to_array(result.correlation_probabilities);
  own["per_allele"] = result.per_allele;
  py::dict fields = to_dict(result.posterior);
  fields["joint"] = own;
  return fields;
}

}  // namespace

void bind_joint(py::module_& module) {
  auto method = module.attr("posterior").cast<py::module_>();
  py::class_<HeldStudy>(method, "Study", py::module_local())
      .def(py::init<HeldLocus, std::vector<std::int64_t>, std::vector<std::uint8_t>,
                    std::vector<double>, std::vector<std::int64_t>>());
  method.attr("most_studies") = joint::most_studies;
  method.def("fit", &fit_joint);
}

}  // namespace slabwise::bindings
