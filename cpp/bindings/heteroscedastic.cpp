#include "slabwise/heteroscedastic.hpp"

#include <pybind11/stl.h>

#include <utility>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

py::dict part_fields(const heteroscedastic::Part& part) {
  py::dict fields = to_dict(part.selection);
  fields["coef_sd"] = to_array(part.coef_sd);
  fields["adjustment"] = to_dict(part.adjustment);
  fields["covariance"] = to_array(part.covariance);
  fields["slab_variance"] = part.slab_variance;
  fields["path_columns"] = to_array(part.path_columns);
  fields["path_coef"] = to_array(part.path_coef);
  return fields;
}

py::dict fit_heteroscedastic(const HeldProblem& data, const HeldPredictors* separate,
                             const heteroscedastic::Options& options, const Control& control) {
  const auto result = without_gil([&] {
    return separate == nullptr ? heteroscedastic::fit(data.problem, options, control)
                               : heteroscedastic::fit(data.problem, separate->x, options, control);
  });
  py::dict moves;
  moves["column"] = to_array(result.moves.column);
  moves["in_variance"] = to_array(result.moves.in_variance).view("bool");
  moves["added"] = to_array(result.moves.added).view("bool");
  moves["objective"] = to_array(result.moves.objective);
  py::dict fields;
  fields["mean"] = part_fields(result);
  fields["variance"] = part_fields(result.variance);
  fields["moves"] = moves;
  fields["noise_sd"] = result.noise_sd;
  fields["standardized_residuals"] = to_array_or_none(result.standardized_residuals);
  fields["bound_trace"] = to_array(result.bound_trace);
  fields["converged"] = result.converged;
  return fields;
}

void set_normal_prior(heteroscedastic::Options& options, bool of_variance, std::vector<double> mean,
                      std::int64_t rows, std::int64_t columns, std::vector<double> covariance) {
  (of_variance ? options.variance_coef_prior : options.coef_prior) = heteroscedastic::NormalPrior{
      .mean = std::move(mean),
      .covariance = {.rows = rows, .columns = columns, .values = std::move(covariance)}};
}

}  // namespace

void bind_heteroscedastic(py::module_& module) {
  using heteroscedastic::ModelPrior;
  using heteroscedastic::Options;
  using heteroscedastic::Search;
  using heteroscedastic::VarianceModel;
  py::module_ method = module.def_submodule("heteroscedastic");
  py::enum_<Search>(method, "Search", py::module_local())
      .value("forward_backward", Search::forward_backward)
      .value("forward", Search::forward)
      .value("none", Search::none);
  py::enum_<VarianceModel>(method, "VarianceModel", py::module_local())
      .value("free", VarianceModel::free)
      .value("restricted", VarianceModel::restricted)
      .value("constant", VarianceModel::constant);
  py::enum_<ModelPrior>(method, "ModelPrior", py::module_local())
      .value("ebic", ModelPrior::ebic)
      .value("uniform", ModelPrior::uniform);
  py::class_<Options>(method, "Options", py::module_local())
      .def(py::init())
      .def_readwrite("search", &Options::search)
      .def_readwrite("variance_model", &Options::variance_model)
      .def_readwrite("model_prior", &Options::model_prior)
      .def_readwrite("inclusion_probability", &Options::inclusion_probability)
      .def_readwrite("variance_inclusion_probability", &Options::variance_inclusion_probability)
      .def_readwrite("slab_variance", &Options::slab_variance)
      .def_readwrite("variance_slab_variance", &Options::variance_slab_variance)
      .def_readwrite("slab_variance_prior", &Options::slab_variance_prior)
      .def_readwrite("standardize", &Options::standardize)
      .def_readwrite("patience", &Options::patience)
      .def_readwrite("max_size", &Options::max_size)
      .def_readwrite("tolerance", &Options::tolerance)
      .def_readwrite("max_iterations", &Options::max_iterations)
      .def_readwrite("max_work", &Options::max_work)
      .def_readwrite("beam_width", &Options::beam_width);
  method.def("set_normal_prior", &set_normal_prior);
  method.def("fit", &fit_heteroscedastic);
}

}  // namespace slabwise::bindings
