// The lines of a scan's largest table. Python would hold the GIL for a fifth of a fit's time.
#include <charconv>
#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

using RowMajor = py::array_t<double, py::array::c_style>;

/// As `%.6g` and a separator. -0 is written 0, and NaN is written NA.
char* write_number(char* out, char* end, double value, char separator) {
  if (value == 0) {
    *out++ = '0';
  } else if (std::isnan(value)) {
    *out++ = 'N';
    *out++ = 'A';
  } else {
    out = std::to_chars(out, end, value, std::chars_format::general, 6).ptr;
  }
  *out = separator;
  return out + 1;
}

/// `labels` has a line for each row of `numbers`. Each gets `start` before it, and that row after.
py::bytes table_lines(const std::string& start, const std::string& labels,
                      const RowMajor& numbers) {
  constexpr std::size_t longest_number = sizeof("-1.23456e-308");
  const py::ssize_t width = numbers.shape(1);
  const py::ssize_t rows = numbers.shape(0);
  std::string text(labels.size() + (rows * (start.size() + (width * longest_number))), '\0');
  char* const end = text.data() + text.size();
  char* out = text.data();
  const double* next = numbers.data();
  without_gil([&] {
    for (std::size_t first = 0, row = 0; std::cmp_less(row, rows); ++row) {
      const std::size_t last = labels.find('\n', first);
      if (last == std::string::npos) {
        throw std::invalid_argument("there are fewer labels than rows");
      }
      out += start.copy(out, start.size());
      out += labels.copy(out, last - first, first);
      first = last + 1;
      for (py::ssize_t left = width; left > 0; --left) {
        out = write_number(out, end, *next++, left > 1 ? '\t' : '\n');
      }
    }
  });
  return {text.data(), out - text.data()};
}

}  // namespace

void bind_text(py::module_& module) { module.def("table_lines", &table_lines); }

}  // namespace slabwise::bindings
