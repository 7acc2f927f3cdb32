#include <exception>
#include <utility>

#include "convert.hpp"
#include "slabwise/build_info.hpp"
#include "slabwise/error.hpp"

namespace slabwise::bindings {
namespace {

py::dict build_info_fields() {
  const BuildInfo info = build_info();
  py::dict fields;
  fields["version"] = info.version;
  fields["simd"] = info.simd;
  fields["openmp"] = info.openmp;
  fields["eigen"] = info.eigen;
  return fields;
}

const char* argument_at_fault(const InvalidInput& error) {
  if (error.matrix() == InvalidInput::Matrix::x) {
    return "X";
  }
  return error.matrix() == InvalidInput::Matrix::covariates ? "covariates" : "variance_predictors";
}

/// A fault in a column becomes a `ColumnError`, to which Python adds the column's name.
void translate(std::exception_ptr thrown) {
  try {
    std::rethrow_exception(std::move(thrown));
  } catch (const InvalidInput& error) {
    if (error.matrix() == InvalidInput::Matrix::none) {
      throw;
    }
    const py::object type = py::module_::import("slabwise._core.errors").attr("ColumnError");
    py::set_error(type, type(error.what(), error.column(), argument_at_fault(error)));
  }
}

}  // namespace
}  // namespace slabwise::bindings

PYBIND11_MODULE(_core, module) {
  namespace bindings = slabwise::bindings;
  pybind11::register_local_exception_translator(bindings::translate);
  module.def("build_info", &bindings::build_info_fields);
  bindings::bind_cells(module);
  bindings::bind_colocalisation(module);
  bindings::bind_data(module);
  bindings::bind_em(module);
  bindings::bind_heteroscedastic(module);
  bindings::bind_kinship(module);
  bindings::bind_loci(module);
  bindings::bind_posterior(module);
  bindings::bind_joint(module);
  bindings::bind_region(module);
  bindings::bind_rescaled(module);
  bindings::bind_summary(module);
  bindings::bind_text(module);
  bindings::bind_variational(module);
}
