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
struct FetchedObject {
  Object object;
  /// A DNS name, a URL, or "local file".
  std::string source;
  /// The name that was asked for.
  std::optional<Name> owner = {};
  Security security = Security::insecure;
  /// See Answer::authority.
  std::optional<Name> authority = {};
  /// Why the record does not bind this very object, if it does not.
  std::string binding_fault = {};
  /// It came by a URL without a hash, so it may be an older copy.
  bool unhashed = false;
};

/// Something that may be published, and that we could not get or read.
struct FetchFailure {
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

  bool operator==(const FetchFailure&) const = default;
};

template <typename Test>
std::optional<FetchFailure> find_failure_if(const std::vector<FetchFailure>& failures, Test test) {
  const auto failed = std::ranges::find_if(failures, test);
  return failed != failures.end() ? std::optional(*failed) : std::nullopt;
}

inline std::optional<FetchFailure> find_failure(const std::vector<FetchFailure>& failures, ExitCode code) {
  return find_failure_if(failures, [code](const FetchFailure& failed) { return failed.code == code; });
}

/// What some questions or URLs brought in.
struct FetchResult {
  std::vector<FetchedObject> objects;
  std::vector<FetchFailure> failures;
  /// For the report: records that were passed over, or read in spite of a fault.
  std::vector<std::string> notes;

  void add(FetchResult more) {
    append(objects, std::move(more.objects));
    append(failures, std::move(more.failures));
    append(notes, std::move(more.notes));
  }
};

}  // namespace certdir
