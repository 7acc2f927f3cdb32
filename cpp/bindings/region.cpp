#include "slabwise/region.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

py::dict fit_region(const HeldProblem& data, const region::Options& options,
                    const Control& control) {
  const auto result = without_gil([&] { return region::fit(data.problem, options, control); });
  py::dict steps;
  steps["penalty"] = to_array(result.path.penalty);
  steps["credible_level"] = to_array(result.path.credible_level);
  steps["criterion"] = to_array(result.path.criterion);
  steps["size"] = to_array(result.path.size);
  steps["ranking"] = to_array(result.path.ranking);
  steps["coef"] = to_array(result.path.coef);
  py::dict fields = to_dict(result.selection);
  fields["posterior_mean"] = to_array(result.posterior_mean);
  fields["posterior_sd"] = to_array_or_none(result.posterior_sd);
  fields["noise_sd"] = result.noise_sd;
  fields["path"] = steps;
  fields["step"] = result.step;
  fields["n_screened_out"] = result.n_screened_out;
  fields["background_probability"] = result.background_probability;
  return fields;
}

}  // namespace

void bind_region(py::module_& module) {
  using region::Options;
  py::module_ method = module.def_submodule("region");
  py::enum_<region::Shape>(method, "Shape", py::module_local())
      .value("joint", region::Shape::joint)
      .value("marginal", region::Shape::marginal);
  py::enum_<region::Criterion>(method, "Criterion", py::module_local())
      .value("ebic", region::Criterion::ebic)
      .value("bic", region::Criterion::bic);
  py::enum_<region::Background>(method, "Background", py::module_local())
      .value("auto", region::Background::automatic)
      .value("on", region::Background::on)
      .value("off", region::Background::off);
  py::class_<Options>(method, "Options", py::module_local())
      .def(py::init())
      .def_readwrite("shape", &Options::shape)
      .def_readwrite("criterion", &Options::criterion)
      .def_readwrite("credible_level", &Options::credible_level)
      .def_readwrite("size", &Options::size)
      .def_readwrite("max_size", &Options::max_size)
      .def_readwrite("prior_precision", &Options::prior_precision)
      .def_readwrite("precision_prior", &Options::precision_prior)
      .def_readwrite("noise_prior", &Options::noise_prior)
      .def_readwrite("standardize", &Options::standardize)
      .def_readwrite("screen_size", &Options::screen_size)
      .def_readwrite("background", &Options::background);
  method.def("fit", &fit_region);
}

}  // namespace slabwise::bindings
