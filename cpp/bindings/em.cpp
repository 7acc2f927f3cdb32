#include "slabwise/em.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

py::dict common_fields(const em::CommonResult& result) {
  py::dict path;
  path["spike_variance"] = to_array(result.path.spike_variance);
  path["criterion"] = to_array(result.path.criterion);
  path["size"] = to_array(result.path.size);
  path["scores"] = to_array(result.path.scores);
  path["coef"] = to_array(result.path.coef);
  py::dict fields = to_dict(result.selection);
  fields["posterior_mean"] = to_array(result.posterior_mean);
  fields["noise_sd"] = result.noise_sd;
  fields["spike_variance"] = result.spike_variance;
  fields["lost_to_empty"] = result.lost_to_empty;
  fields["path"] = path;
  fields["n_screened_out"] = result.n_screened_out;
  return fields;
}

py::dict fit_em(const HeldProblem& data, const em::Options& options, const Control& control) {
  const auto result = without_gil([&] { return em::fit(data.problem, options, control); });
  py::dict fields = common_fields(result);
  fields["log_posterior_trace"] = to_array(result.log_posterior_trace);
  return fields;
}

py::dict fit_ensemble(const HeldProblem& data, const em::EnsembleOptions& options,
                      const Control& control) {
  const auto result = without_gil([&] { return em::fit(data.problem, options, control); });
  py::dict fields = common_fields(result);
  fields["times_sampled"] = to_array(result.times_sampled);
  fields["n_replicates"] = result.n_replicates;
  fields["replicate_size"] = result.replicate_size;
  fields["weight_power"] = result.weight_power;
  return fields;
}

}  // namespace

void bind_em(py::module_& module) {
  using em::CommonOptions;
  using em::EnsembleOptions;
  py::module_ single = module.def_submodule("em");
  py::enum_<em::Criterion>(single, "Criterion", py::module_local())
      .value("ebic", em::Criterion::ebic)
      .value("bic", em::Criterion::bic)
      .value("cv", em::Criterion::cv);
  py::class_<CommonOptions>(single, "CommonOptions", py::module_local())
      .def_readwrite("spike_variance", &CommonOptions::spike_variance)
      .def_readwrite("slab_variance", &CommonOptions::slab_variance)
      .def_readwrite("criterion", &CommonOptions::criterion)
      .def_readwrite("n_folds", &CommonOptions::n_folds)
      .def_readwrite("standardize", &CommonOptions::standardize)
      .def_readwrite("inclusion_prior", &CommonOptions::inclusion_prior)
      .def_readwrite("noise_prior", &CommonOptions::noise_prior)
      .def_readwrite("patience", &CommonOptions::patience)
      .def_readwrite("max_iterations", &CommonOptions::max_iterations)
      .def_readwrite("screen_size", &CommonOptions::screen_size);
  py::class_<em::Options, CommonOptions>(single, "Options", py::module_local())
      .def(py::init())
      .def_readwrite("start", &em::Options::start)
      .def_readwrite("woodbury", &em::Options::woodbury);
  single.def("fit", &fit_em);

  py::module_ ensemble = module.def_submodule("ensemble");
  py::class_<EnsembleOptions, CommonOptions>(ensemble, "Options", py::module_local())
      .def(py::init())
      .def_readwrite("n_replicates", &EnsembleOptions::n_replicates)
      .def_readwrite("replicate_size", &EnsembleOptions::replicate_size)
      .def_readwrite("weight_power", &EnsembleOptions::weight_power)
      .def_readwrite("min_frequency", &EnsembleOptions::min_frequency);
  ensemble.def("fit", &fit_ensemble);
}

}  // namespace slabwise::bindings
