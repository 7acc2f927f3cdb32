#include "slabwise/internal/loci.hpp"

#include <pybind11/stl.h>

#include <tuple>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

template <class Value>
using Packed = py::array_t<Value, py::array::c_style>;

template <class Value>
std::span<const Value> all_of(const Packed<Value>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

/// The fields of an `AnnotatedLocus`.
using LocusArrays = std::tuple<Packed<float>, Packed<float>, Packed<std::int32_t>,
                               Packed<std::int32_t>, double, std::int64_t>;

py::tuple learn_from_loci(const std::vector<LocusArrays>& given, std::int64_t n_annotations,
                          std::int64_t n_chromosomes, const Control& control) {
  std::vector<internal::AnnotatedLocus> loci;
  loci.reserve(given.size());
  for (const auto& [annotations, weights, offsets, indices, share, chromosome] : given) {
    loci.push_back({.annotations = all_of(annotations),
                    .weights = all_of(weights),
                    .offsets = all_of(offsets),
                    .indices = all_of(indices),
                    .share = share,
                    .chromosome = chromosome});
  }
  const auto found = without_gil(
      [&] { return internal::learn_enrichment(loci, n_annotations, n_chromosomes, control); });
  return py::make_tuple(to_array(found.log_enrichment), to_array(found.standard_error),
                        to_array(found.for_priors));
}

}  // namespace

void bind_loci(py::module_& module) {
  module.def("marginal_z", [](const HeldProblem& data, const Control& control) {
    return to_array(without_gil([&] { return internal::marginal_z(data.problem, control); }));
  });
  module.def("ld_across_cuts",
             [](const Packed<double>& ld, const Packed<double>& weights, std::int64_t n_samples) {
               return to_array(internal::ld_across_cuts(all_of(ld), all_of(weights), n_samples));
             });
  module.def("learn_enrichment", &learn_from_loci);
}

}  // namespace slabwise::bindings
