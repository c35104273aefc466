// Defines the program's exit codes, and the two exceptions by which an operation can fail.
//
// Whatever is asked of a server, a file or gpg ends in one of three ways. An answer, even "there is none", is returned
// as a value. A fault of the other side is an Error, which a caller may weigh: it can try a mirror, skip a damaged
// record, or apply the revocation policy. A fault of our own is a LocalFailure or a standard exception. No handler for
// Error catches those, so they cannot pass for a fact about the other side.
#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

namespace certdir {

/// The program's exit codes. They are ordered: of several outcomes, the highest is reported.
enum class ExitCode { done = 0, nothing = 1, bad_input = 2, refused = 3, bogus = 4, failure = 5 };

/// Bad input, a refusal, a bogus answer, or a server that gave no usable reply. A verdict on a certificate is returned
/// as a value, never thrown.
class Error : public std::runtime_error {
 public:
  Error(ExitCode code, const std::string& message, bool is_permanent = false)
      : std::runtime_error(message), code_(code), is_permanent_(is_permanent) {}
  ExitCode code() const { return code_; }

  /// True for a failure that lasts until someone mends the installation, so that a retry is of no use.
  bool is_permanent() const { return is_permanent_; }
  /// Returns a copy whose message starts with `place`: the file, line or name that the error concerns.
  Error at(std::string_view place) const { return {code_, fmt::format("{}: {}", place, what()), is_permanent_}; }

 private:
  ExitCode code_;
  bool is_permanent_;
};

/// We could not ask, or could not handle the reply: we lack a descriptor, memory, a thread or disk space, or gpg has
/// died. An error that nobody has classified is one too. It always ends in exit code 5, and is never cached.
class LocalFailure : public std::runtime_error {
 public:
  explicit LocalFailure(const std::string& message, bool is_permanent = false)
      : std::runtime_error(message), is_permanent_(is_permanent) {}

  bool is_permanent() const { return is_permanent_; }
  LocalFailure at(std::string_view place) const {
    return LocalFailure(fmt::format("{}: {}", place, what()), is_permanent_);
  }

 private:
  bool is_permanent_;
};

template <typename... Args>
Error input_error(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::bad_input, fmt::format(format, std::forward<Args>(args)...)};
}

template <typename... Args>
Error refusal(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::refused, fmt::format(format, std::forward<Args>(args)...)};
}

/// Makes the error for a server that was asked and gave no usable reply.
template <typename... Args>
Error remote_failure(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::failure, fmt::format(format, std::forward<Args>(args)...)};
}

template <typename... Args>
LocalFailure local_failure(fmt::format_string<Args...> format, Args&&... args) {
  return LocalFailure(fmt::format(format, std::forward<Args>(args)...));
}

/// Makes the failure for a program or library that is not installed.
template <typename... Args>
LocalFailure installation_failure(fmt::format_string<Args...> format, Args&&... args) {
  return LocalFailure(fmt::format(format, std::forward<Args>(args)...), true);
}

/// Returns the exception that is being handled, whatever its type, as an Error. Only the outermost handler of a
/// lookup or a command may use it, after which nothing is decided.
Error current_error() noexcept;

template <typename Value>
Value value_or_throw(std::variant<Value, Error> result) {
  if (const auto* error = std::get_if<Error>(&result)) throw Error(*error);
  return std::get<Value>(std::move(result));
}

/// Runs `work`, and prefixes `place` to the message of any Error or LocalFailure that it throws.
template <typename Work>
auto with_place(std::string_view place, Work&& work) {
  try {
    return work();
  } catch (const Error& error) {
    throw error.at(place);
  } catch (const LocalFailure& failure) {
    throw failure.at(place);
  }
}

}  // namespace certdir
