#include "slabwise/rescaled.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

py::dict nested_fields(const rescaled::NestedFits& fits) {
  py::dict fields;
  fields["columns"] = to_array(fits.columns);
  fields["scores"] = to_array(fits.scores);
  fields["nested_z"] = to_array(fits.nested_z);
  fields["coef_steps"] = to_array(fits.coef_steps);
  fields["empty_fixed"] = to_array(fits.empty_fixed);
  fields["fixed_steps"] = to_array(fits.fixed_steps);
  return fields;
}

py::dict fit_rescaled(const HeldProblem& data, const rescaled::Options& options,
                      const Control& control) {
  const auto result = without_gil([&] { return rescaled::fit(data.problem, options, control); });
  py::dict fields = to_dict(result.selection);
  fields["z"] = to_array(result.z);
  fields["z_error"] = to_array(result.z_error);
  fields["posterior_mean"] = to_array(result.posterior_mean);
  fields["slab_probability"] = to_array(result.slab_probability);
  fields["null_variance"] = to_array(result.null_variance);
  fields["_shrinkage_distribution"] = to_array(result.shrinkage_distribution);
  fields["_shrinkage_grid"] = to_array(result.shrinkage_grid);
  fields["ols_z"] = to_array_or_none(result.ols_z);
  fields["noise_sd"] = result.noise_sd;
  fields["by_posterior"] = nested_fields(result.by_posterior);
  fields["by_ols"] = nested_fields(result.by_ols);
  fields["sampler"] = py::cast(result.sampler).attr("name");
  fields["diagnostics"] = to_dict(result.diagnostics);
  fields["draws"] = to_array(result.draws);
  fields["n_screened_out"] = result.n_screened_out;
  return fields;
}

}  // namespace

void bind_rescaled(py::module_& module) {
  using rescaled::Options;
  using rescaled::RuleOptions;
  py::module_ method = module.def_submodule("rescaled");
  py::enum_<rescaled::Rule>(method, "Rule", py::module_local())
      .value("zcut", rescaled::Rule::zcut)
      .value("forward", rescaled::Rule::forward)
      .value("backward", rescaled::Rule::backward)
      .value("ols_hard", rescaled::Rule::ols_hard)
      .value("ols_forward", rescaled::Rule::ols_forward);
  py::enum_<rescaled::Sampler>(method, "Sampler", py::module_local())
      .value("auto", rescaled::Sampler::automatic)
      .value("collapsed", rescaled::Sampler::collapsed)
      .value("blocked", rescaled::Sampler::blocked)
      .value("full", rescaled::Sampler::full)
      .value("dual", rescaled::Sampler::dual);
  py::class_<RuleOptions>(method, "RuleOptions", py::module_local())
      .def(py::init())
      .def_readwrite("rule", &RuleOptions::rule)
      .def_readwrite("significance", &RuleOptions::significance)
      .def_readwrite("keep_above", &RuleOptions::keep_above);
  py::class_<Options, RuleOptions>(method, "Options", py::module_local())
      .def(py::init())
      .def_readwrite("noise_sd", &Options::noise_sd)
      .def_readwrite("spike_ratio", &Options::spike_ratio)
      .def_readwrite("slab_variance_prior", &Options::slab_variance_prior)
      .def_readwrite("sampler", &Options::sampler)
      .def_readwrite("block_size", &Options::block_size)
      .def_readwrite("n_chains", &Options::n_chains)
      .def_readwrite("n_warmup", &Options::n_warmup)
      .def_readwrite("n_draws", &Options::n_draws)
      .def_readwrite("keep_draws", &Options::keep_draws)
      .def_readwrite("screen_size", &Options::screen_size);
  method.def("fit", &fit_rescaled);
  method.def("uses_ols", &rescaled::uses_ols);
  method.def("selected_count", [](const RuleOptions& options, const std::vector<double>& scores,
                                  const std::vector<double>& nested_z) {
    return rescaled::selected_count(options, scores, nested_z);
  });
}

}  // namespace slabwise::bindings
