#include "slabwise/kinship.hpp"

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

using kinship::Spectrum;
using ByColumn = py::array_t<double, py::array::f_style>;

std::span<double> writable(ByColumn& array) { return {array.mutable_data(), view(array).size()}; }

/// An array over memory that `owner` keeps alive.
ByColumn borrowed(std::span<const double> values, std::size_t rows, py::handle owner) {
  return ByColumn({rows, values.size() / rows}, values.data(), owner);
}

ByColumn sum_kinship(const HeldPredictors& held,
                     const py::array_t<std::int64_t, py::array::c_style>& samples,
                     const Control& control) {
  ByColumn sum({samples.size(), samples.size()});
  without_gil(
      [&, out = writable(sum)] { kinship::sum_products(held.x, view(samples), out, control); });
  return sum;
}

Spectrum decompose_kinship(ByColumn& matrix, const py::array& covariates, const Control& control,
                           const py::function& eigh) {
  const auto solver = [&](std::span<double> vectors, std::span<double> values) {
    const py::gil_scoped_acquire acquire;
    const auto solved = eigh(borrowed(vectors, values.size(), matrix)).cast<py::tuple>();
    borrowed(values, 1, matrix)[py::ellipsis()] = solved[0];
    matrix[py::ellipsis()] = solved[1];
  };
  return without_gil([&, kinship = writable(matrix), fixed = view<double>(covariates)] {
    return kinship::decompose(kinship, fixed, control, solver);
  });
}

Spectrum make_spectrum(const ByColumn& values, const ByColumn& vectors,
                       const ByColumn& covariates) {
  const auto copy = [](const ByColumn& a) { return std::vector(a.data(), a.data() + a.size()); };
  return {.values = copy(values), .vectors = copy(vectors), .covariates = copy(covariates)};
}

py::tuple spectrum_arrays(const py::object& self) {
  const auto& spectrum = self.cast<const Spectrum&>();
  const auto array = [&](const auto& part) { return borrowed(part, spectrum.values.size(), self); };
  return py::make_tuple(array(spectrum.values), array(spectrum.vectors),
                        array(spectrum.covariates));
}

ByColumn rotate_columns(const Spectrum& spectrum, ByColumn& columns, const Control& control) {
  without_gil([&, values = writable(columns)] { kinship::rotate(spectrum, values, control); });
  return columns;
}

double find_heritability(const Spectrum& spectrum, const ByColumn& y) {
  return without_gil([&] { return kinship::heritability(spectrum, view(y)); });
}

ByColumn whiten_columns(const Spectrum& spectrum, const ByColumn& rotated, double heritability) {
  ByColumn white(std::vector(rotated.shape(), rotated.shape() + rotated.ndim()));
  without_gil(
      [&, out = writable(white)] { kinship::whiten(spectrum, heritability, view(rotated), out); });
  return white;
}

}  // namespace

void bind_kinship(py::module_& module) {
  py::module_ part = module.def_submodule("kinship");
  part.attr("most_heritability") = kinship::most_heritability;
  py::class_<Spectrum>(part, "Spectrum", py::module_local())
      .def(py::init(&make_spectrum))
      .def("arrays", &spectrum_arrays)
      .def("rotate", &rotate_columns)
      .def("heritability", &find_heritability)
      .def("whiten", &whiten_columns);
  part.def("sum_products", &sum_kinship).def("decompose", &decompose_kinship);
}

}  // namespace slabwise::bindings
