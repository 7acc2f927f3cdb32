// The numbers of a scan's largest table and of its report. Python would take longer than the fits.
#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <utility>

#include "convert.hpp"

namespace slabwise::bindings {
namespace {

using RowMajor = py::array_t<double, py::array::c_style>;

// Each is exact.
constexpr auto powers_of_ten = [] {
  std::array<double, 23> powers{1};
  for (std::size_t k = 1; k < powers.size(); ++k) {
    powers[k] = 10 * powers[k - 1];
  }
  return powers;
}();

/// `digits` over 10 to the `places`, without trailing zeros.
char* write_decimal(char* out, std::uint64_t digits, int places) {
  for (; places > 0 && digits % 10 == 0; --places) {
    digits /= 10;
  }
  int length = places + 1;
  while (static_cast<double>(digits) >= powers_of_ten[length]) {
    ++length;
  }
  char* const end = out + length + (places > 0 ? 1 : 0);
  for (char* next = end; next != out; digits /= 10) {
    *--next = static_cast<char>('0' + (digits % 10));
    if (--places == 0) {
      *--next = '.';
    }
  }
  return end;
}

/// As `%.6g`, in a third of the library's time. That gets the ties and the extremes.
char* write_six_digits(char* out, char* end, double value) {
  const double size = std::abs(value);
  if (size >= 1e-16 && size < 1e5) {
    int places = 5 - static_cast<int>(std::floor(std::ilogb(size) * 0.30103));
    places -= size * powers_of_ten[places] >= 1e6 ? 1 : 0;
    const double scaled = size * powers_of_ten[places];
    const double rounded = std::nearbyint(scaled);
    if (scaled >= 1e5 && rounded < 1e6 && std::abs(scaled - rounded) < 0.499999) {
      out = std::fill_n(out, value < 0 ? 1 : 0, '-');
      const int exponent = places - 5;
      out = write_decimal(out, static_cast<std::uint64_t>(rounded), exponent > 4 ? 5 : places);
      if (exponent > 4) {
        const std::array suffix{'e', '-', static_cast<char>('0' + (exponent / 10)),
                                static_cast<char>('0' + (exponent % 10))};
        out = std::ranges::copy(suffix, out).out;
      }
      return out;
    }
  }
  return std::to_chars(out, end, value, std::chars_format::general, 6).ptr;
}

/// As `%.6g` and a separator. -0 is written 0, and NaN is written NA.
char* write_number(char* out, char* end, double value, char separator) {
  if (value == 0) {
    *out++ = '0';
  } else if (std::isnan(value)) {
    *out++ = 'N';
    *out++ = 'A';
  } else {
    out = write_six_digits(out, end, value);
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

/// A JSON array, rounded to some decimal places, with null for what is not finite.
std::string json_numbers(const RowMajor& numbers, int places) {
  constexpr std::size_t longest_number = sizeof("-1.2345678901234567e+308");
  places = std::clamp(places, 0, 15);
  const double scale = powers_of_ten[places];
  std::string text((view(numbers).size() * (longest_number + places)) + 2, '[');
  char* out = text.data() + 1;
  for (const double value : view(numbers)) {
    const double digits = std::nearbyint(std::abs(value) * scale);
    if (digits < 1e15) {
      out = std::fill_n(out, value < 0 && digits > 0 ? 1 : 0, '-');
      out = write_decimal(out, static_cast<std::uint64_t>(digits), places);
    } else if (std::isfinite(value)) {
      out = std::to_chars(out, out + longest_number, value).ptr;
    } else {
      out = std::copy_n("null", 4, out);
    }
    *out++ = ',';
  }
  text.resize(std::max<std::ptrdiff_t>(out - text.data(), 2));
  text.back() = ']';
  return text;
}

}  // namespace

void bind_text(py::module_& module) {
  module.def("table_lines", &table_lines).def("json_numbers", &json_numbers);
}

}  // namespace slabwise::bindings
