#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "core/random.hpp"
#include "harness.hpp"
#include "slabwise/internal/cells.hpp"

namespace slabwise::testing {
namespace {

// Under the sanitizers this also shows that no cell is read beyond its end.
const Test any_text("any text is split into columns of one length", [] {
  const std::string letters = "\t\t\t  \n\r\",#:_17e.-X";
  Random random(0, 0);
  std::size_t n_rows = 0;
  for (int round = 0; round < 3000; ++round) {
    std::vector<char> text(round % 40);
    for (char& letter : text) {
      letter = letters[static_cast<std::size_t>(random.uniform() * 18)];
    }
    internal::TableLayout layout;
    layout.separator = letters[round % 2 == 0 ? 0 : 3];
    layout.width = 3;
    layout.ignore_rest = round % 3 == 0;
    layout.columns = {{.place = 0, .kind = internal::CellKind::text},
                      {.place = 1, .kind = internal::CellKind::number},
                      {.place = 2, .kind = internal::CellKind::category}};
    layout.sieve.position_place = round % 7 % 2;
    layout.sieve.chromosomes.assign(round % 5 == 0 ? 1 : 0, "7");
    const internal::Cells cells = internal::split_cells({text.data(), text.size()}, layout);
    const internal::Texts& ids = cells.columns[0].texts;
    const std::size_t rows = cells.lines.size();
    expect(ids.starts.size() == rows + 1 && cells.columns[1].numbers.size() == rows &&
           cells.columns[2].codes.size() == rows);
    const std::string places = internal::split_places(ids.bytes, ids.starts);
    expect(std::cmp_equal(std::ranges::count(places, '\n'), rows));
    n_rows += rows;
  }
  expect(n_rows > 100);
});

}  // namespace
}  // namespace slabwise::testing
