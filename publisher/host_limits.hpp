// Describes what the host of a zone accepts, where that is less than DNS does.
#pragma once

#include <optional>
#include <string_view>

#include "base/limits.hpp"
#include "dns/record.hpp"

namespace certdir {

struct HostLimits {
  /// How messages refer to the host.
  std::string_view host = "a DNS name";
  /// The most that one record may have on the wire, with its owner name and header.
  std::optional<std::size_t> record_bytes = {};
  /// The most that the data of one record may have in its text form.
  std::optional<std::size_t> record_characters = {};
  /// The most that the records of one name and type may have together, in their text form.
  std::optional<std::size_t> characters_at_name = {};
  std::uint32_t shortest_ttl = 0;
  std::uint32_t longest_ttl = certdir::longest_ttl;
  /// If this is set, a label may hold only letters, digits and these characters, or be a leading "*".
  std::optional<std::string_view> label_punctuation = {};

  std::size_t largest_rdata(const Name& owner, RrType type) const;
  bool can_spell(const Name& name) const;
};

}  // namespace certdir
