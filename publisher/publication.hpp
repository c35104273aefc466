#pragma once

#include <map>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "publisher/directory.hpp"

namespace certdir {

enum class Omission { outside_zone, expired, replaced, invalid_user_id, bad_name, too_large };

/// How often something was left out for one reason, with the first few cases.
struct Omitted {
  std::size_t count = 0;
  std::vector<std::string> examples;
};

/// What became of the input.
struct PublishReport {
  std::map<Kind, std::size_t> published;
  std::map<Omission, Omitted> omitted;
  std::size_t names_outside_zone = 0;
  std::size_t unrelated_files = 0;
  std::vector<std::string> warnings;
  /// Input that could not be read.
  std::vector<Error> damage;
  /// Names that cannot be published as asked.
  std::vector<Error> errors;

  void omit(Omission reason, std::string what);
  void add(PublishReport more);
};

/// An item, and the names that it goes under.
struct Placement {
  RecordData item;
  std::vector<OwnerName> owners;
};

/// Some of the input, turned into records.
struct Placements {
  std::vector<Placement> list;
  PublishReport report;
};

struct Publication {
  Directory directory;
  PublishReport report;
};

}  // namespace certdir
