// Passing data in and results out, for every method's bindings.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <span>
#include <vector>

#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/diagnostics.hpp"
#include "slabwise/posterior.hpp"
#include "slabwise/selection.hpp"
#include "slabwise/summary.hpp"

namespace slabwise::bindings {

namespace py = pybind11;

/// Views, and the arrays that they point into.
struct HeldProblem {
  Problem problem;
  py::tuple arrays;
};

struct HeldLocus {
  std::shared_ptr<const summary::Locus> locus;
  py::array values;
};

struct HeldPredictors {
  Predictors x;
  py::object arrays;
};

template <class Scalar>
MatrixView<Scalar> view(const py::array& array) {
  constexpr py::ssize_t size = sizeof(Scalar);
  if (array.ndim() != 2 || !py::isinstance<py::array_t<Scalar>>(array) ||
      array.strides(0) % size != 0 || array.strides(1) % size != 0) {
    throw py::type_error("expected an aligned two-dimensional array of floats");
  }
  return {.data = static_cast<const Scalar*>(array.data()),
          .rows = array.shape(0),
          .columns = array.shape(1),
          .row_stride = array.strides(0) / size,
          .column_stride = array.strides(1) / size};
}

template <class Value, int Order>
std::span<const Value> view(const py::array_t<Value, Order>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class Value>
py::array to_array(const std::vector<Value>& values) {
  return py::array_t<Value>(std::ssize(values), values.data());
}

py::array to_array(const Table& table);
py::object to_array_or_none(const std::vector<double>& values);
py::dict to_dict(const Diagnostics& diagnostics);
py::dict to_dict(const Selection& selection);
py::dict to_dict(const Adjustment& adjustment);
py::dict to_dict(const posterior::Result& result);
py::dict to_dict(const summary::Report& report);

template <class Call>
auto without_gil(const Call& call) {
  const py::gil_scoped_release release;
  return call();
}

void bind_cells(py::module_& parent);
void bind_colocalisation(py::module_& module);
void bind_data(py::module_& module);
void bind_em(py::module_& module);
void bind_heteroscedastic(py::module_& module);
void bind_joint(py::module_& module);
void bind_kinship(py::module_& module);
void bind_loci(py::module_& module);
void bind_posterior(py::module_& module);
void bind_region(py::module_& module);
void bind_rescaled(py::module_& module);
void bind_summary(py::module_& parent);
void bind_text(py::module_& module);
void bind_variational(py::module_& module);

}  // namespace slabwise::bindings
