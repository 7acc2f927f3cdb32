#include <span>
#include <utility>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

using Contiguous = py::array_t<double, py::array::c_style>;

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

std::span<const double> view(const Contiguous& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

HeldProblem observations(const py::array& x, const Contiguous& y, const py::array& covariates,
                         const Contiguous& weights) {
  const bool single = py::isinstance<py::array_t<float>>(x);
  return {.problem = Observations{.x = single ? Predictors(view<float>(x)) : view<double>(x),
                                  .y = view(y),
                                  .covariates = view<double>(covariates),
                                  .weights = view(weights)},
          .arrays = py::make_tuple(x, y, covariates, weights)};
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
  py::class_<HeldProblem>(module, "Problem", py::module_local())
      .def_static("observations", &observations)
      .def_static("summary_stats", &summary_stats);
  py::class_<Control>(module, "Control", py::module_local()).def(py::init(&make_control));
}

}  // namespace slabwise::bindings
