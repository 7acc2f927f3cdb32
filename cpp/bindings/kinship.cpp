#include "slabwise/kinship.hpp"

#include <pybind11/stl.h>

#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "convert.hpp"
#include "slabwise/internal/relatedness.hpp"

namespace slabwise::bindings {
namespace {

using internal::Reduction;
using ByColumn = py::array_t<double, py::array::f_style>;
using Singles = py::array_t<float, py::array::f_style>;
using Rows = py::array_t<std::int64_t, py::array::c_style>;

std::span<double> writable(ByColumn& array) { return {array.mutable_data(), view(array).size()}; }

ByColumn sum_kinship(const HeldPredictors& held, const Rows& samples, const Control& control) {
  ByColumn sum({samples.size(), samples.size()});
  without_gil(
      [&, out = writable(sum)] { kinship::sum_products(held.x, view(samples), out, control); });
  return sum;
}

/// Takes over the memory of `values`.
template <class Value>
py::array columns_of(std::vector<Value> values, std::size_t rows) {
  auto held = std::make_unique<std::vector<Value>>(std::move(values));
  const py::capsule owner(held.get(), [](void* p) { delete static_cast<std::vector<Value>*>(p); });
  const std::vector<Value>& kept = *held.release();
  return py::array_t<Value, py::array::f_style>({rows, kept.size() / rows}, kept.data(), owner);
}

/// From the capsules of `scipy.linalg.cython_lapack`. SciPy's own wrappers would hold the GIL.
template <class Routine>
Routine* lapack(const py::dict& capsules, const char* name) {
  const auto capsule = capsules[name].cast<py::capsule>();
  if (!std::string_view(capsule.name()).starts_with("void (char *, int *, ")) {
    throw py::type_error("SciPy's LAPACK has an unknown signature");
  }
  return reinterpret_cast<Routine*>(capsule.get_pointer());
}

Reduction reduce_kinship(const ByColumn& matrix, const py::dict& capsules) {
  auto* ssytrd =
      lapack<void(const char*, int*, float*, int*, float*, float*, float*, float*, int*, int*)>(
          capsules, "ssytrd");
  auto* sorgtr =
      lapack<void(const char*, int*, float*, int*, float*, float*, int*, int*)>(capsules, "sorgtr");
  const auto reducer = [&](std::span<float> a, std::span<float> diagonal, std::span<float> below) {
    int n = static_cast<int>(diagonal.size());
    int n_work = 64 * n;
    // Only an argument can be at fault, as nothing here iterates.
    int fault = 0;
    std::vector<float> factors(n);
    std::vector<float> work(n_work);
    ssytrd("L", &n, a.data(), &n, diagonal.data(), below.data(), factors.data(), work.data(),
           &n_work, &fault);
    sorgtr("L", &n, a.data(), &n, factors.data(), work.data(), &n_work, &fault);
  };
  return without_gil([&] { return internal::reduce(view(matrix), reducer); });
}

Reduction make_reduction(const Singles& diagonal, const Singles& beside, const Singles& vectors) {
  const auto copy = [](const Singles& a) { return std::vector(a.data(), a.data() + a.size()); };
  return {.diagonal = copy(diagonal), .beside = copy(beside), .vectors = copy(vectors)};
}

py::tuple reduction_arrays(const py::object& self) {
  const auto& reduction = self.cast<const Reduction&>();
  const auto array = [&](const auto& part) { return Singles(std::ssize(part), part.data(), self); };
  return py::make_tuple(array(reduction.diagonal), array(reduction.beside),
                        array(reduction.vectors));
}

py::array rotate_columns(const Reduction& reduction, const ByColumn& columns,
                         const Control& control) {
  auto rotated = without_gil([&] { return internal::rotate(reduction, view(columns), control); });
  return columns_of(std::move(rotated), reduction.diagonal.size());
}

py::tuple whiten_trait(const Reduction& reduction, const Rows& rows, const ByColumn& y,
                       const py::array& covariates, std::optional<double> heritability,
                       const Singles& rotated, const Control& control) {
  const internal::Trait trait{.rows = view(rows),
                              .y = view(y),
                              .covariates = view<double>(covariates),
                              .heritability = heritability};
  auto white =
      without_gil([&] { return internal::whiten_trait(reduction, trait, view(rotated), control); });
  return py::make_tuple(columns_of(std::move(white.x), white.y.size()), to_array(white.y),
                        white.heritability);
}

py::tuple predict_from_others(const HeldPredictors& held, const Rows& starts, const ByColumn& y,
                              const py::array& covariates, const Control& control) {
  auto found = without_gil([&, fixed = view<double>(covariates)] {
    return internal::predict_from_others(held.x, view(starts), view(y), fixed, control);
  });
  return py::make_tuple(columns_of(std::move(found.values), y.size()),
                        to_array(found.heritabilities));
}

}  // namespace

void bind_kinship(py::module_& module) {
  py::module_ part = module.def_submodule("kinship");
  part.attr("most_heritability") = kinship::most_heritability;
  part.attr("most_ridge_steps") = internal::most_ridge_steps;
  py::class_<Reduction>(part, "Reduction", py::module_local())
      .def(py::init(&make_reduction))
      .def("arrays", &reduction_arrays)
      .def("rotate", &rotate_columns)
      .def("whiten", &whiten_trait);
  part.def("sum_products", &sum_kinship).def("reduce", &reduce_kinship);
  part.def("predict_from_others", &predict_from_others);
}

}  // namespace slabwise::bindings
