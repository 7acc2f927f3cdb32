// Some columns of a long text table. This serves the Python package, and may change in any release.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace slabwise::internal {

/// Text i is the bytes from `starts[i]` to `starts[i + 1]`.
struct Texts {
  std::string bytes;
  std::vector<std::int64_t> starts{0};
};

enum class CellKind : std::uint8_t { number, category, text };

struct WantedColumn {
  std::int64_t place = 0;
  CellKind kind = CellKind::text;
};

/// Passes over the rows that surely lie outside a stretch of one chromosome.
struct Sieve {
  /// Equal places mean a cell such as `chr7:500:A:G` or `7_500_A_G`.
  std::int64_t chromosome_place = 0;
  std::int64_t position_place = 0;
  /// In capitals, without "chr" or leading zeros. With none, every row is kept.
  std::vector<std::string> chromosomes;
  double first = 0;
  double last = 0;
};

struct TableLayout {
  /// A space stands for any run of spaces and tabs.
  char separator = '\t';
  std::int64_t width = 0;
  /// The cells after the last wanted one are neither split nor counted.
  bool ignore_rest = false;
  /// A line to pass over wherever it is repeated.
  std::string header;
  std::vector<WantedColumn> columns;
  Sieve sieve;
};

/// Text fills `texts`. A category fills `codes`, which index its distinct `texts`. Numbers fill
/// `numbers`, and those cells that are not plain numbers form a category at `odd_rows`.
struct CellColumn {
  std::vector<double> numbers;
  std::vector<std::int32_t> codes;
  std::vector<std::int64_t> odd_rows;
  Texts texts;
};

/// Lines count from 0. Blank ones, and uneven ones that start with #, are passed over.
struct Cells {
  std::vector<CellColumn> columns;
  /// The line of each row.
  std::vector<std::int64_t> lines;
  std::int64_t n_lines = 0;
  /// The lines that have the wrong number of cells, and those numbers.
  std::vector<std::int64_t> uneven_lines;
  std::vector<std::int64_t> uneven_widths;
  /// Those that the sieve met.
  Texts chromosomes;
};

[[nodiscard]] Cells split_cells(std::string_view lines, const TableLayout& layout);

/// The texts at `rows`, of those that `bytes` and `starts` hold.
[[nodiscard]] Texts take_texts(std::string_view bytes, std::span<const std::int64_t> starts,
                               std::span<const std::int64_t> rows);

/// A hash of each text. With `stems`, an ID such as `rs1_A_G` or `rs1,rs2` counts as `rs1`.
[[nodiscard]] std::vector<std::uint64_t> hash_texts(std::string_view bytes,
                                                    std::span<const std::int64_t> starts,
                                                    bool stems);

/// Each text that starts like `chr7:500` or `7_500` as a line of its chromosome, its position and
/// the next two parts, between tabs. Any other gives a line of four dots.
[[nodiscard]] std::string split_places(std::string_view bytes,
                                       std::span<const std::int64_t> starts);

}  // namespace slabwise::internal
