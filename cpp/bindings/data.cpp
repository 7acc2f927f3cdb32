#include <span>
#include <utility>

#include "convert.hpp"
#include "slabwise/genotypes.hpp"
#include "slabwise/linkage.hpp"

namespace slabwise::bindings {
namespace {

template <class Value>
using ArrayOf = py::array_t<Value, py::array::c_style>;
using Contiguous = ArrayOf<double>;
using Indices = ArrayOf<std::int64_t>;

HeldPredictors dense(const py::array& x) {
  const bool single = py::isinstance<py::array_t<float>>(x);
  return {.x = single ? Predictors(view<float>(x)) : view<double>(x), .arrays = x};
}

HeldPredictors sparse(std::int64_t rows, const Contiguous& values,
                      const ArrayOf<std::int32_t>& row_indices, const Indices& column_starts) {
  return {.x = SparseView{.rows = rows,
                          .columns = column_starts.size() - 1,
                          .values = view(values),
                          .row_indices = view(row_indices),
                          .column_starts = view(column_starts)},
          .arrays = py::make_tuple(values, row_indices, column_starts)};
}

HeldPredictors packed(std::int64_t rows, std::int64_t columns, const ArrayOf<std::uint8_t>& calls,
                      std::int64_t stored_rows, const Indices& row_index,
                      const Indices& column_index) {
  return {.x = GenotypeView{.rows = rows,
                            .columns = columns,
                            .calls = view(calls),
                            .stored_rows = stored_rows,
                            .row_index = view(row_index),
                            .column_index = view(column_index)},
          .arrays = py::make_tuple(calls, row_index, column_index)};
}

HeldPredictors coded(std::int64_t rows, std::int64_t columns, const ArrayOf<std::uint16_t>& codes,
                     std::int64_t steps, const Indices& row_index, const Indices& column_index) {
  return {.x = DosageView{.rows = rows,
                          .columns = columns,
                          .codes = view(codes),
                          .steps = steps,
                          .stored_rows = codes.shape(1),
                          .row_index = view(row_index),
                          .column_index = view(column_index)},
          .arrays = py::make_tuple(codes, row_index, column_index)};
}

std::pair<std::int64_t, std::int64_t> shape_of(const HeldPredictors& held) {
  return std::visit([](const auto& x) { return std::pair(x.rows, x.columns); }, held.x);
}

py::tuple count_genotypes(const HeldPredictors& held, const Control& control) {
  const CallCounts counts = without_gil([&] {
    const auto* dosages = std::get_if<DosageView>(&held.x);
    return dosages ? count_dosages(*dosages, control)
                   : count_calls(std::get<GenotypeView>(held.x), control);
  });
  return py::make_tuple(to_array(counts.called), to_array(counts.copies));
}

py::array decode_genotypes(const HeldPredictors& held, const Contiguous& missing,
                           const Control& control) {
  const auto [rows, columns] = shape_of(held);
  py::array_t<double, py::array::f_style> values({rows, columns});
  const std::span<double> out(values.mutable_data(), values.size());
  without_gil([&, fill = view(missing)] {
    if (const auto* dosages = std::get_if<DosageView>(&held.x)) {
      decode_dosages(*dosages, fill, out, control);
    } else {
      decode(std::get<GenotypeView>(held.x), fill, out, control);
    }
  });
  return values;
}

py::array correlations(const HeldPredictors& held, const Control& control) {
  const std::int64_t columns = shape_of(held).second;
  Contiguous values({columns, columns});
  const std::span<double> out(values.mutable_data(), values.size());
  without_gil([&] { panel_correlations(held.x, out, control); });
  return values;
}

HeldProblem observations(const HeldPredictors& x, const Contiguous& y, const py::array& covariates,
                         const Contiguous& weights, bool shared) {
  return {.problem = Observations{.x = x.x,
                                  .y = view(y),
                                  .covariates = view<double>(covariates),
                                  .weights = view(weights),
                                  .shared = shared ? share_columns() : nullptr},
          .arrays = py::make_tuple(x.arrays, y, covariates, weights)};
}

HeldProblem with_response(const HeldProblem& held, const Contiguous& y) {
  Observations data = std::get<Observations>(held.problem);
  data.y = view(y);
  return {.problem = std::move(data), .arrays = py::make_tuple(held.arrays, y)};
}

HeldProblem summary_stats(const py::array& xtx, const Contiguous& xty, double yty, std::int64_t n,
                          const Contiguous& x_mean, double y_mean) {
  return {.problem = SummaryStats{.xtx = view<double>(xtx),
                                  .xty = view(xty),
                                  .yty = yty,
                                  .n = n,
                                  .x_mean = view(x_mean),
                                  .y_mean = y_mean},
          .arrays = py::make_tuple(xtx, xty, x_mean)};
}

Control make_control(int threads, std::uint64_t seed, const py::object& progress) {
  Control control;
  control.threads = threads;
  control.seed = seed;
  control.cancelled = [] {
    const py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) {
      throw py::error_already_set();
    }
    return false;
  };
  if (!progress.is_none()) {
    control.progress = [progress](const Progress& now) {
      const py::gil_scoped_acquire acquire;
      progress(now.stage, now.done, now.total);
    };
  }
  return control;
}

}  // namespace

py::array to_array(const Table& table) {
  return py::array_t<double>({table.rows, table.columns}, table.values.data());
}

py::object to_array_or_none(const std::vector<double>& values) {
  return values.empty() ? py::object(py::none()) : to_array(values);
}

py::dict to_dict(const Selection& selection) {
  py::list warnings;
  for (const std::string& warning : selection.warnings) {
    warnings.append(warning);
  }
  py::dict fields;
  fields["support"] = to_array(selection.support).view("bool");
  fields["scores"] = to_array(selection.scores);
  fields["coef"] = to_array(selection.coef);
  fields["intercept"] = selection.intercept;
  fields["covariate_coef"] = to_array(selection.covariate_coef);
  fields["n_rows"] = selection.n_rows;
  fields["constant_columns"] = to_array(selection.constant_columns);
  fields["duplicate_columns"] = to_array(selection.duplicate_columns);
  fields["redundant_covariates"] = to_array(selection.redundant_covariates);
  fields["warnings"] = py::tuple(warnings);
  return fields;
}

py::dict to_dict(const Adjustment& adjustment) {
  py::dict fields;
  fields["columns"] = to_array(adjustment.columns);
  fields["column_means"] = to_array(adjustment.column_means);
  fields["covariate_means"] = to_array(adjustment.covariate_means);
  fields["whitening"] = to_array(adjustment.whitening);
  fields["loadings"] = to_array(adjustment.loadings);
  return fields;
}

py::dict to_dict(const Diagnostics& diagnostics) {
  py::dict fields;
  fields["converged"] = diagnostics.converged;
  fields["n_chains"] = diagnostics.n_chains;
  fields["n_warmup"] = diagnostics.n_warmup;
  fields["n_sweeps"] = diagnostics.n_sweeps;
  fields["score_error"] = diagnostics.score_error;
  fields["chain_spread"] = diagnostics.chain_spread;
  fields["r_hat"] = diagnostics.r_hat;
  fields["effective_sample_size"] = diagnostics.effective_sample_size;
  fields["trace"] = to_array(diagnostics.trace);
  return fields;
}

void bind_data(py::module_& module) {
  py::class_<HeldPredictors>(module, "Predictors", py::module_local())
      .def_static("dense", &dense)
      .def_static("sparse", &sparse)
      .def_static("packed", &packed)
      .def_static("coded", &coded)
      .def("count_calls", &count_genotypes)
      .def("decode", &decode_genotypes)
      .def("correlations", &correlations);
  py::class_<HeldProblem>(module, "Problem", py::module_local())
      .def_static("observations", &observations)
      .def("with_response", &with_response)
      .def_static("summary_stats", &summary_stats);
  py::class_<Control>(module, "Control", py::module_local()).def(py::init(&make_control));
}

}  // namespace slabwise::bindings
