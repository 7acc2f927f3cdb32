#include "slabwise/internal/cells.hpp"

#include <pybind11/stl.h>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

using Places = py::array_t<std::int64_t, py::array::c_style>;

std::span<const std::int64_t> span_of(const Places& places) {
  return {places.data(), static_cast<std::size_t>(places.size())};
}

py::tuple to_tuple(const internal::Texts& texts) {
  return py::make_tuple(py::bytes(texts.bytes), to_array(texts.starts));
}

py::dict split(std::string_view lines, const internal::TableLayout& layout) {
  const internal::Cells cells = without_gil([&] { return internal::split_cells(lines, layout); });
  py::list columns;
  for (const internal::CellColumn& column : cells.columns) {
    columns.append(py::make_tuple(to_array(column.numbers), to_array(column.odd_rows),
                                  to_array(column.codes), to_tuple(column.texts)));
  }
  py::dict fields;
  fields["columns"] = columns;
  fields["lines"] = to_array(cells.lines);
  fields["n_lines"] = cells.n_lines;
  fields["uneven_lines"] = to_array(cells.uneven_lines);
  fields["uneven_widths"] = to_array(cells.uneven_widths);
  fields["chromosomes"] = to_tuple(cells.chromosomes);
  return fields;
}

py::tuple take(std::string_view bytes, const Places& starts, const Places& rows) {
  return to_tuple(without_gil([&, all = span_of(starts), some = span_of(rows)] {
    return internal::take_texts(bytes, all, some);
  }));
}

py::array hashes(std::string_view bytes, const Places& starts, bool stems) {
  return to_array(
      without_gil([&, all = span_of(starts)] { return internal::hash_texts(bytes, all, stems); }));
}

py::bytes places(std::string_view bytes, const Places& starts) {
  return without_gil([&, all = span_of(starts)] { return internal::split_places(bytes, all); });
}

}  // namespace

void bind_cells(py::module_& parent) {
  py::module_ module = parent.def_submodule("cells");
  py::enum_<internal::CellKind>(module, "Kind", py::module_local())
      .value("number", internal::CellKind::number)
      .value("category", internal::CellKind::category)
      .value("text", internal::CellKind::text);
  py::class_<internal::WantedColumn>(module, "Column", py::module_local())
      .def(py::init<std::int64_t, internal::CellKind>());
  py::class_<internal::Sieve>(module, "Sieve", py::module_local())
      .def(py::init<std::int64_t, std::int64_t, std::vector<std::string>, double, double>());
  py::class_<internal::TableLayout>(module, "Layout", py::module_local())
      .def(py::init<char, std::int64_t, bool, std::string, std::vector<internal::WantedColumn>,
                    internal::Sieve>());
  module.def("split", &split).def("take", &take).def("hashes", &hashes).def("places", &places);
}

}  // namespace slabwise::bindings
