#include "slabwise/variational.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

py::dict fit_variational(const HeldProblem& data, const variational::Options& options,
                         const Control& control) {
  const auto result = without_gil([&] { return variational::fit(data.problem, options, control); });
  py::dict fields = to_dict(result.selection);
  fields["coef_sd"] = to_array(result.coef_sd);
  fields["slab_mean"] = to_array(result.slab_mean);
  fields["slab_sd"] = to_array(result.slab_sd);
  fields["adjustment"] = to_dict(result.adjustment);
  fields["covariance"] = to_array(result.covariance);
  fields["noise_sd"] = result.noise_sd;
  fields["row_weights"] = to_array_or_none(result.row_weights);
  fields["bound_trace"] = to_array(result.bound_trace);
  fields["log_prior_odds"] = result.log_prior_odds;
  fields["slab_variance"] = result.slab_variance;
  fields["noise_precision"] = result.noise_precision;
  fields["converged"] = result.converged;
  return fields;
}

py::dict path(const HeldProblem& data, const variational::Options& options,
              const std::vector<double>& grid, const Control& control) {
  const auto result =
      without_gil([&] { return variational::path(data.problem, options, grid, control); });
  py::dict fields;
  fields["bound"] = to_array(result.bound);
  fields["scores"] = to_array(result.scores);
  fields["coef"] = to_array(result.coef);
  return fields;
}

py::dict gibbs_check(const HeldProblem& data, const variational::Options& options,
                     const variational::GibbsOptions& gibbs, const Control& control) {
  const auto result =
      without_gil([&] { return variational::gibbs_check(data.problem, options, gibbs, control); });
  py::dict fields;
  fields["pip"] = to_array(result.selection.scores);
  fields["coef"] = to_array(result.selection.coef);
  fields["accuracy"] = to_array(result.accuracy);
  fields["noise_accuracy"] = result.noise_accuracy;
  return fields;
}

}  // namespace

void bind_variational(py::module_& module) {
  using variational::GibbsOptions;
  using variational::Options;
  py::module_ method = module.def_submodule("variational");
  py::enum_<variational::Search>(method, "Search", py::module_local())
      .value("lookahead", variational::Search::lookahead)
      .value("stepwise", variational::Search::stepwise)
      .value("none", variational::Search::none);
  py::enum_<variational::Noise>(method, "Noise", py::module_local())
      .value("gaussian", variational::Noise::gaussian)
      .value("laplace", variational::Noise::laplace);
  py::class_<Options>(method, "Options", py::module_local())
      .def(py::init())
      .def_readwrite("search", &Options::search)
      .def_readwrite("noise", &Options::noise)
      .def_readwrite("slab_variance", &Options::slab_variance)
      .def_readwrite("log_prior_odds", &Options::log_prior_odds)
      .def_readwrite("start", &Options::start)
      .def_readwrite("scale_response", &Options::scale_response)
      .def_readwrite("robust_intercept", &Options::robust_intercept)
      .def_readwrite("patience", &Options::patience)
      .def_readwrite("tolerance", &Options::tolerance)
      .def_readwrite("max_iterations", &Options::max_iterations)
      .def_readwrite("max_work", &Options::max_work);
  py::class_<GibbsOptions>(method, "GibbsOptions", py::module_local())
      .def(py::init())
      .def_readwrite("n_draws", &GibbsOptions::n_draws)
      .def_readwrite("n_warmup", &GibbsOptions::n_warmup);
  method.def("fit", &fit_variational);
  method.def("path", &path);
  method.def("gibbs_check", &gibbs_check);
}

}  // namespace slabwise::bindings
