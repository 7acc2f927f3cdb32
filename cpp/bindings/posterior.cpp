#include "slabwise/posterior.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

py::dict set_fields(const posterior::CredibleSet& set) {
  py::dict fields;
  fields["indices"] = to_array(set.indices);
  fields["probability"] = set.probability;
  fields["purity"] = set.purity;
  return fields;
}

py::dict draws_fields(const posterior::Draws& draws) {
  py::dict fields;
  fields["offsets"] = to_array(draws.offsets);
  fields["indices"] = to_array(draws.indices);
  fields["coef"] = to_array(draws.coef);
  fields["noise_sd"] = to_array(draws.noise_sd);
  return fields;
}

py::dict fit_posterior(const HeldProblem& data, const posterior::Options& options,
                       const Control& control) {
  const auto result = without_gil([&] { return posterior::fit(data.problem, options, control); });
  py::list sets;
  for (const auto& set : result.credible_sets) {
    sets.append(set_fields(set));
  }
  py::list dropped;
  for (const auto& [set, reason] : result.dropped_sets) {
    const py::dict entry = set_fields(set);
    entry["reason"] = reason;
    dropped.append(entry);
  }
  py::list models;
  for (const auto& [indices, probability] : result.top_models) {
    py::dict entry;
    entry["indices"] = to_array(indices);
    entry["probability"] = probability;
    models.append(entry);
  }
  py::dict fields = to_dict(result.selection);
  fields["pip_error"] = to_array(result.pip_error);
  fields["coef_sd"] = to_array(result.coef_sd);
  fields["noise_sd"] = result.noise_sd;
  fields["credible_sets"] = sets;
  fields["dropped_sets"] = dropped;
  fields["size_probabilities"] = to_array(result.size_probabilities);
  fields["top_models"] = models;
  fields["log_bayes_factor"] = result.log_bayes_factor;
  fields["log_bayes_factor_error"] = result.log_bayes_factor_error;
  fields["draws"] = draws_fields(result.draws);
  fields["adjustment"] = to_dict(result.adjustment);
  fields["diagnostics"] = to_dict(result.diagnostics);
  return fields;
}

}  // namespace

void bind_posterior(py::module_& module) {
  using posterior::Options;
  py::module_ method = module.def_submodule("posterior");
  py::enum_<posterior::Algorithm>(method, "Algorithm", py::module_local())
      .value("auto", posterior::Algorithm::automatic)
      .value("sample", posterior::Algorithm::sample)
      .value("enumerate", posterior::Algorithm::enumerate);
  py::class_<Options>(method, "Options", py::module_local())
      .def(py::init())
      .def_readwrite("expected_size", &Options::expected_size)
      .def_readwrite("prior_weights", &Options::prior_weights)
      .def_readwrite("coverage", &Options::coverage)
      .def_readwrite("min_purity", &Options::min_purity)
      .def_readwrite("algorithm", &Options::algorithm)
      .def_readwrite("n_chains", &Options::n_chains)
      .def_readwrite("tolerance", &Options::tolerance)
      .def_readwrite("max_sweeps", &Options::max_sweeps)
      .def_readwrite("max_size", &Options::max_size);
  method.def("fit", &fit_posterior);
}

}  // namespace slabwise::bindings
