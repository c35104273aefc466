// This file defines the result of publishing: the records, and a report of what was published or left out.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "publisher/directory.hpp"

namespace certdir {

enum class Omission { outside_zone, expired, replaced, invalid_user_id, bad_name, too_large };

/// The number of items that were left out for one reason, with the first few as examples.
struct Omitted {
  std::size_t count = 0;
  std::vector<std::string> examples;
};

/// Says which input was published, which was left out, and which caused errors.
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

/// The data of a record, and the owner names at which it is published.
struct Placement {
  RecordData item;
  std::vector<OwnerName> owners;
};

/// The records and the report for one part of the input.
struct Placements {
  std::vector<Placement> list;
  PublishReport report;
};

struct Publication {
  Directory directory;
  PublishReport report;
};

}  // namespace certdir
