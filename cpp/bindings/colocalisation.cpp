#include "slabwise/internal/colocalisation.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

/// Views of the arrays that are an object's attributes, which it keeps alive.
class Attributes {
 public:
  explicit Attributes(py::object source) : source_(std::move(source)) {}

  template <class Value>
  void read(const char* name, std::span<const Value>& into) {
    const auto array =
        source_.attr(name).cast<py::array_t<Value, py::array::c_style | py::array::forcecast>>();
    held_.append(array);
    into = view(array);
  }

  template <class Value>
  void read(const char* name, Value& into) {
    into = source_.attr(name).cast<Value>();
  }

 private:
  py::object source_;
  py::list held_;
};

internal::TraitPosterior trait_posterior(Attributes& given) {
  internal::TraitPosterior trait;
  given.read("pip", trait.pip);
  given.read("coef", trait.coef);
  given.read("z", trait.z);
  given.read("place", trait.place);
  given.read("weights", trait.weights);
  given.read("group", trait.group);
  given.read("group_probability", trait.group_probability);
  given.read("n_sets", trait.n_sets);
  given.read("lists_dropped_sets", trait.lists_dropped_sets);
  given.read("draw_offsets", trait.draw_offsets);
  given.read("draw_indices", trait.draw_indices);
  given.read("draw_coef", trait.draw_coef);
  given.read("size_probabilities", trait.size_probabilities);
  given.read("log_bayes_factor", trait.log_bayes_factor);
  given.read("prior_b", trait.prior_b);
  given.read("n_candidates", trait.n_candidates);
  given.read("max_size", trait.max_size);
  return trait;
}

py::tuple variant_fields(const internal::SharedVariant& variant) {
  return py::make_tuple(variant.index, variant.probability, variant.direction);
}

py::dict colocalisation_fields(const internal::Colocalisation& found) {
  py::list signals;
  for (const auto& of_trait : found.signals) {
    py::list listed;
    for (const internal::SignalSummary& signal : of_trait) {
      listed.append(py::make_tuple(signal.lead, signal.missing, signal.outside));
    }
    signals.append(listed);
  }
  py::list variants;
  for (const internal::SharedVariant& variant : found.pair_variants) {
    variants.append(variant_fields(variant));
  }
  py::list hypotheses;
  py::list shared;
  py::list distinct;
  for (const internal::Sharing& sharing : found.by_prior) {
    hypotheses.append(sharing.hypotheses);
    shared.append(sharing.shared);
    distinct.append(sharing.distinct);
  }
  py::dict fields;
  fields["signals"] = signals;
  fields["group"] = py::make_tuple(to_array(found.group[0]), to_array(found.group[1]));
  fields["pair_variants"] = variants;
  fields["locus_variant"] = variant_fields(found.locus_variant);
  fields["hypotheses"] = hypotheses;
  fields["shared"] = shared;
  fields["distinct"] = distinct;
  return fields;
}

py::dict colocalise_traits(py::object a, py::object b, py::object matched,
                           const std::vector<std::array<double, 3>>& given_priors) {
  Attributes of_a(std::move(a));
  Attributes of_b(std::move(b));
  Attributes of_matches(std::move(matched));
  const internal::TraitPosterior first = trait_posterior(of_a);
  const internal::TraitPosterior second = trait_posterior(of_b);
  internal::VariantMatches matches;
  of_matches.read("partner", matches.partner);
  of_matches.read("orientation", matches.orientation);
  of_matches.read("seen_a", matches.seen[0]);
  of_matches.read("seen_b", matches.seen[1]);
  std::vector<internal::SharingPrior> priors;
  priors.reserve(given_priors.size());
  for (const auto& [p1, p2, p12] : given_priors) {
    priors.push_back({.p1 = p1, .p2 = p2, .p12 = p12});
  }
  return colocalisation_fields(
      without_gil([&] { return internal::colocalise(first, second, matches, priors); }));
}

}  // namespace

void bind_colocalisation(py::module_& module) { module.def("colocalise", &colocalise_traits); }

}  // namespace slabwise::bindings
