// Defines how a DNS query can end: with a reply, with a failure of the server, or with a failure of our own.
#pragma once

#include <optional>
#include <string>
#include <variant>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/time.hpp"

namespace certdir {

/// The reason why a query has no usable reply. It passes between callbacks and threads, where an exception cannot.
struct QueryFailure {
  enum class Kind {
    /// The server was asked, and gave no usable reply.
    remote,
    /// The server asks us to slow down. Upstream acts on this, and does not pass it on.
    busy,
    /// We could not ask, or could not handle the reply.
    local,
  };

  Kind kind;
  /// From a channel, what the server did is the rest of a sentence that starts with its name.
  std::string text;
  /// How long a busy server wants us to wait, if it says so.
  std::optional<Milliseconds> pause = {};

  static QueryFailure of_server(std::string text) { return {Kind::remote, std::move(text)}; }
  bool is_local() const { return kind == Kind::local; }
  /// Throws the exception of its kind, with `message`.
  [[noreturn]] void throw_with(const std::string& message) const {
    if (is_local()) throw LocalFailure(message);
    throw Error(ExitCode::failure, message);
  }
};

using Outcome = std::variant<Bytes, QueryFailure>;

/// Runs `work`, and returns the failure that it throws, if any.
template <typename Work>
std::optional<QueryFailure> failure_of(Work&& work) {
  try {
    work();
    return std::nullopt;
  } catch (const Error& error) {
    return QueryFailure::of_server(error.what());
  } catch (const LocalFailure& failure) {
    return QueryFailure{QueryFailure::Kind::local, failure.what()};
  }
}

}  // namespace certdir
