#pragma once

#include <optional>

#include "core/types.hpp"
#include "models/gram_cache.hpp"
#include "models/working_columns.hpp"

namespace slabwise {

/// A look-ahead search on behalf of a method that holds every column in its model at once. Among
/// very many columns such a method is slow, and loses effects in the summed noise of the others.
class Scout {
 public:
  Scout(WorkingColumns& data, GramCache& gram) : data_(data), gram_(gram) {}

  /// The design's columns that the search selects, sorted. It runs at the first call.
  [[nodiscard]] const Columns& model();
  /// The same as 1 or 0 for each position.
  [[nodiscard]] Vector included();

  /// Cuts the data down to at most `size` columns: the model, and those that would add most to it.
  /// 0 keeps all. Without a size, a method that screens `by_default` gets one that suits the model.
  void screen(std::optional<Index> size, bool by_default);

  /// Warns if the search was cut short.
  void add_warning(Selection& selection) const;

 private:
  WorkingColumns& data_;
  GramCache& gram_;
  std::optional<Columns> model_;
  bool cut_short_ = false;
};

}  // namespace slabwise
