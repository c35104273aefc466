#include "dns/security.hpp"

#include <array>

namespace certdir {

std::string_view security_name(Security security) {
  constexpr std::array names{"secure", "insecure", "bogus", "off"};
  return names[static_cast<std::size_t>(security)];
}

}  // namespace certdir
