#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "lookup/sources/answer.hpp"
#include "pki/object.hpp"

namespace certdir {

/// An object, and how it came to us.
struct Sourced {
  Object object;
  /// A DNS name, a URL, or "local file".
  std::string source;
  /// The name that was asked for.
  std::optional<Name> owner = {};
  Security security = Security::insecure;
  /// See Answer::authority.
  std::optional<Name> authority = {};
  /// Why the record does not bind this very object, if it does not.
  std::string loose = {};
  /// It came by a URL without a hash, so it may be an older copy.
  bool unhashed = false;
};

/// Something that may be published, and that we could not get or read.
struct Gap {
  enum class Cause {
    question,  // it failed, or its answer is bogus
    record,    // it is damaged
    pointer,   // an indirect record's URL
    url,       // a URL in a certificate
  };

  Cause cause;
  ExitCode code;
  std::string message;
  Name name = {};
  /// The record came in a secure answer.
  bool secure = false;

  bool operator==(const Gap&) const = default;
};

template <typename Test>
std::optional<Gap> find_gap_if(const std::vector<Gap>& gaps, Test test) {
  const auto gap = std::ranges::find_if(gaps, test);
  return gap != gaps.end() ? std::optional(*gap) : std::nullopt;
}

inline std::optional<Gap> find_gap(const std::vector<Gap>& gaps, ExitCode code) {
  return find_gap_if(gaps, [code](const Gap& gap) { return gap.code == code; });
}

/// What some questions or URLs brought in.
struct Haul {
  std::vector<Sourced> objects;
  std::vector<Gap> gaps;
  /// For the report: records that were passed over, or read in spite of a fault.
  std::vector<std::string> notes;

  void add(Haul more) {
    append(objects, std::move(more.objects));
    append(gaps, std::move(more.gaps));
    append(notes, std::move(more.notes));
  }
};

}  // namespace certdir
