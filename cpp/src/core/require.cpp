#include "core/require.hpp"

#include <locale>
#include <sstream>

namespace slabwise {

void MessagePart::print(std::ostream& out) const {
  if (manipulator_ != nullptr) {
    out << manipulator_;
  } else {
    print_(out, value_);
  }
}

std::string join_parts(std::initializer_list<MessagePart> parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  for (const MessagePart& part : parts) {
    part.print(text);
  }
  return text.str();
}

void throw_invalid_input(std::initializer_list<MessagePart> message) {
  throw InvalidInput(join_parts(message));
}

}  // namespace slabwise
