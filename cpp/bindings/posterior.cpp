#include "slabwise/posterior.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"
#include "slabwise/families.hpp"

namespace slabwise::bindings {
namespace {

py::dict set_fields(const posterior::CredibleSet& set) {
  py::dict fields;
  fields["indices"] = to_array(set.indices);
  fields["probability"] = set.probability;
  fields["purity"] = set.purity;
  return fields;
}

py::dict signal_fields(const posterior::Signal& signal) {
  py::dict fields;
  fields["presence"] = signal.presence;
  fields["shares"] = to_array(signal.shares);
  fields["log_bayes_factors"] = to_array(signal.log_bayes_factors);
  fields["indices"] = to_array(signal.indices);
  fields["purity"] = signal.purity;
  fields["basis"] = signal.basis == posterior::Basis::joint ? "joint" : "marginal";
  fields["acts"] = to_array(signal.acts);
  fields["credible_set"] = signal.credible_set;
  return fields;
}

py::dict prior_fields(const posterior::Prior& prior) {
  py::dict fields;
  fields["n_candidates"] = prior.n_candidates;
  fields["inclusion_shape"] = prior.inclusion_shape;
  fields["max_size"] = prior.max_size;
  fields["weights"] = to_array(prior.weights);
  fields["slab"] = py::cast(prior.slab).attr("name");
  fields["slab_variances"] = to_array(prior.slab_variances);
  fields["slab_weights"] = to_array(prior.slab_weights);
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

py::dict background_fields(const posterior::Background& background) {
  py::dict fields;
  fields["probability"] = background.probability;
  fields["variance_explained"] = background.variance_explained;
  fields["coef"] = to_array(background.coef);
  fields["coef_sd"] = to_array(background.coef_sd);
  return fields;
}

py::dict posterior_fields(const posterior::Result& result) {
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
  py::list signals;
  for (const auto& signal : result.signals) {
    signals.append(signal_fields(signal));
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
  fields["signals"] = signals;
  fields["prior"] = prior_fields(result.prior);
  fields["size_probabilities"] = to_array(result.size_probabilities);
  fields["top_models"] = models;
  fields["log_bayes_factor"] = result.log_bayes_factor;
  fields["log_bayes_factor_error"] = result.log_bayes_factor_error;
  fields["draws"] = draws_fields(result.draws);
  fields["adjustment"] = to_dict(result.adjustment);
  fields["diagnostics"] = to_dict(result.diagnostics);
  fields["background"] =
      result.background ? py::object(background_fields(*result.background)) : py::none();
  fields["reached_bound"] = result.reached_bound;
  fields["report"] = result.report ? py::object(to_dict(*result.report)) : py::none();
  return fields;
}

py::dict fit_posterior(const HeldProblem& data, const posterior::Options& options,
                       const Control& control) {
  return posterior_fields(
      without_gil([&] { return posterior::fit(data.problem, options, control); }));
}

py::dict fit_posterior_locus(const HeldLocus& data, const posterior::Options& options,
                             const Control& control) {
  return posterior_fields(
      without_gil([&] { return posterior::fit_locus(*data.locus, options, control); }));
}

py::dict fit_posterior_family(const HeldProblem& data, const posterior::Options& options,
                              posterior::Family family,
                              const py::array_t<double, py::array::c_style>& offset,
                              const Control& control) {
  const posterior::FamilyResult result = without_gil([&, shift = view(offset)] {
    return posterior::fit_family(std::get<Observations>(data.problem), family, shift, options,
                                 control);
  });
  py::dict fields = posterior_fields(result);
  fields["fixed_draws"] = to_array(result.fixed_draws);
  fields["dispersion_draws"] = to_array(result.dispersion_draws);
  fields["slab_sd"] = to_array(result.slab_sd);
  return fields;
}

}  // namespace

py::dict to_dict(const posterior::Result& result) { return posterior_fields(result); }

void bind_posterior(py::module_& module) {
  using posterior::Options;
  py::module_ method = module.def_submodule("posterior");
  py::enum_<posterior::Algorithm>(method, "Algorithm", py::module_local())
      .value("auto", posterior::Algorithm::automatic)
      .value("sample", posterior::Algorithm::sample)
      .value("enumerate", posterior::Algorithm::enumerate);
  py::enum_<posterior::Slab>(method, "Slab", py::module_local())
      .value("auto", posterior::Slab::automatic)
      .value("each", posterior::Slab::each)
      .value("shared", posterior::Slab::shared);
  py::enum_<posterior::Polygenic>(method, "Polygenic", py::module_local())
      .value("auto", posterior::Polygenic::automatic)
      .value("on", posterior::Polygenic::on)
      .value("off", posterior::Polygenic::off);
  py::enum_<posterior::Family>(method, "Family", py::module_local())
      .value("binomial", posterior::Family::binomial)
      .value("count", posterior::Family::count);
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
      .def_readwrite("max_size", &Options::max_size)
      .def_readwrite("slab", &Options::slab)
      .def_readwrite("background", &Options::background);
  method.def("fit", &fit_posterior);
  method.def("fit", &fit_posterior_locus);
  method.def("fit_family", &fit_posterior_family);
}

}  // namespace slabwise::bindings
