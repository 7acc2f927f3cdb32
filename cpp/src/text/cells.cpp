#include "slabwise/internal/cells.hpp"

#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <stdexcept>
#include <unordered_map>

#include "text/spelling.hpp"

namespace slabwise::internal {
namespace {

using std::int64_t;
using std::string_view;

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// NaN unless the whole cell is a number that a double holds with all its digits.
double plain_number(string_view cell) {
  double value = not_a_number;
#ifdef __cpp_lib_to_chars
  const auto [end, error] = std::from_chars(cell.data(), cell.data() + cell.size(), value);
  const bool whole = error == std::errc() && end == cell.data() + cell.size();
#else
  const std::string copy(cell);
  char* end = nullptr;
  errno = 0;
  value = std::strtod(copy.c_str(), &end);
  const bool whole = errno == 0 && !copy.empty() && *end == 0 && copy.find('x') == copy.npos;
#endif
  return whole && (value == 0 || std::isnormal(value)) ? value : not_a_number;
}

/// Gives each distinct text a code. The texts must outlive it.
class Levels {
 public:
  std::int32_t code(string_view text, Texts& distinct) {
    // Alleles are mostly one letter, and a chromosome is mostly that of the row before.
    std::int32_t& known =
        text.size() == 1 ? letters_[static_cast<unsigned char>(text[0])] : latest_;
    if (known < 0 || (text.size() != 1 && text != latest_text_)) {
      const auto [entry, added] =
          codes_.try_emplace(text, static_cast<std::int32_t>(codes_.size()));
      if (added) {
        append(distinct, text);
      }
      known = entry->second;
      latest_text_ = text.size() == 1 ? latest_text_ : text;
    }
    return known;
  }

 private:
  std::unordered_map<string_view, std::int32_t> codes_;
  std::vector<std::int32_t> letters_ = std::vector<std::int32_t>(256, -1);
  std::int32_t latest_ = -1;
  string_view latest_text_;
};

bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }

string_view trimmed(string_view text) {
  while (!text.empty() && is_blank(text.back())) {
    text.remove_suffix(1);
  }
  while (!text.empty() && is_blank(text.front())) {
    text.remove_prefix(1);
  }
  return text;
}

/// The cells of one line, split only as far as they are asked for.
class Line {
 public:
  explicit Line(char separator) : separator_(separator) {}

  void start(string_view text) {
    rest_ = separator_ == ' ' ? trimmed(text) : text;
    cells_.clear();
    ended_ = false;
  }

  /// The number of cells, counted up to `most`.
  int64_t split(int64_t most) {
    while (!ended_ && std::ssize(cells_) < most) {
      take_cell();
    }
    return std::ssize(cells_);
  }

  [[nodiscard]] string_view operator[](int64_t place) const { return cells_[place]; }

  [[nodiscard]] bool is_empty_from(int64_t place) const {
    return std::all_of(cells_.begin() + place, cells_.end(),
                       [](string_view cell) { return cell.empty(); });
  }

 private:
  [[nodiscard]] bool separates(char c) const {
    return c == separator_ || (separator_ == ' ' && c == '\t');
  }

  void take_cell() {
    std::size_t first = 0;
    while (first < rest_.size() && is_blank(rest_[first]) &&
           (separator_ == ' ' || rest_[first] != separator_)) {
      ++first;
    }
    std::size_t end = first;
    // A doubled quotation mark closes the cell and opens it again.
    while (end < rest_.size() && rest_[end] == '"') {
      end = std::min(rest_.find('"', end + 1), rest_.size() - 1) + 1;
    }
    while (end < rest_.size() && !separates(rest_[end])) {
      ++end;
    }
    string_view cell = trimmed(rest_.substr(first, end - first));
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') {
      cell = trimmed(cell.substr(1, cell.size() - 2));
    }
    cells_.push_back(cell);
    ended_ = end == rest_.size();
    rest_.remove_prefix(std::min(end + 1, rest_.size()));
  }

  char separator_;
  string_view rest_;
  std::vector<string_view> cells_;
  bool ended_ = false;
};

class Splitter {
 public:
  explicit Splitter(const TableLayout& layout)
      : layout_(layout), line_(layout.separator), levels_(layout.columns.size()) {
    cells_.columns.resize(layout.columns.size());
    for (const WantedColumn& column : layout.columns) {
      require_place(column.place);
      needed_ = std::max(needed_, column.place + 1);
    }
    require_place(layout.sieve.chromosome_place);
    require_place(layout.sieve.position_place);
  }

  Cells split(string_view lines) && {
    for (; !lines.empty(); ++cells_.n_lines) {
      const string_view text = lines.substr(0, lines.find('\n'));
      lines.remove_prefix(std::min(lines.size(), text.size() + 1));
      line_.start(text);
      if (!is_outside() && is_row(text)) {
        add_row();
      }
    }
    return std::move(cells_);
  }

 private:
  void require_place(int64_t place) const {
    if (place < 0 || place >= layout_.width) {
      throw std::out_of_range("a wanted column lies outside the table");
    }
  }

  bool is_outside() {
    const Sieve& sieve = layout_.sieve;
    const int64_t count = 1 + std::max(sieve.chromosome_place, sieve.position_place);
    if (sieve.chromosomes.empty() || line_.split(count) < count) {
      return false;
    }
    string_view chromosome = line_[sieve.chromosome_place];
    string_view position = line_[sieve.position_place];
    if (sieve.chromosome_place == sieve.position_place) {
      const std::optional<NamedPlace> place = named_place(chromosome);
      if (!place) {
        return false;
      }
      chromosome = place->chromosome;
      position = place->position;
    }
    const std::int32_t code = chromosomes_.code(chromosome, cells_.chromosomes);
    if (code == std::ssize(wanted_)) {
      wanted_.push_back(std::ranges::count(sieve.chromosomes, bare_chromosome(chromosome)) > 0);
    }
    if (!wanted_[code]) {
      return true;
    }
    const double at = plain_number(position);
    return at < sieve.first || at > sieve.last;
  }

  bool is_row(string_view text) {
    const int64_t width =
        line_.split(layout_.ignore_rest ? needed_ : std::numeric_limits<int64_t>::max());
    if (line_.is_empty_from(0) || trimmed(text) == layout_.header) {
      return false;
    }
    if (layout_.ignore_rest ? width >= needed_
                            : width >= layout_.width && line_.is_empty_from(layout_.width)) {
      return true;
    }
    if (!text.starts_with('#')) {
      cells_.uneven_lines.push_back(cells_.n_lines);
      cells_.uneven_widths.push_back(width);
    }
    return false;
  }

  void add_row() {
    for (std::size_t j = 0; j < layout_.columns.size(); ++j) {
      const string_view cell = line_[layout_.columns[j].place];
      const CellKind kind = layout_.columns[j].kind;
      CellColumn& column = cells_.columns[j];
      if (kind == CellKind::text) {
        append(column.texts, cell);
        continue;
      }
      if (kind == CellKind::number) {
        if (!std::isnan(column.numbers.emplace_back(plain_number(cell)))) {
          continue;
        }
        column.odd_rows.push_back(std::ssize(cells_.lines));
      }
      column.codes.push_back(levels_[j].code(cell, column.texts));
    }
    cells_.lines.push_back(cells_.n_lines);
  }

  const TableLayout& layout_;
  Line line_;
  std::vector<Levels> levels_;
  Levels chromosomes_;
  /// By a chromosome's code.
  std::vector<bool> wanted_;
  int64_t needed_ = 0;
  Cells cells_;
};

}  // namespace

Cells split_cells(string_view lines, const TableLayout& layout) {
  return Splitter(layout).split(lines);
}

}  // namespace slabwise::internal
