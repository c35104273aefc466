// Defines the program's exit codes, and the exception that carries one with a message.
#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

namespace certdir {

/// The program's exit codes. They are ordered: of several outcomes, the highest is reported.
enum class ExitCode { done = 0, nothing = 1, bad_input = 2, refused = 3, bogus = 4, failure = 5 };

/// An error that ends the current operation. A verdict on a certificate is returned as a value, never thrown.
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

template <typename... Args>
Error input_error(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::bad_input, fmt::format(format, std::forward<Args>(args)...)};
}

template <typename... Args>
Error refusal(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::refused, fmt::format(format, std::forward<Args>(args)...)};
}

/// Makes the error for a network or system failure, which the user may retry.
template <typename... Args>
Error failure(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::failure, fmt::format(format, std::forward<Args>(args)...)};
}

/// Makes the error for a server that was asked and gave no usable reply.
template <typename... Args>
Error remote_failure(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::failure, fmt::format(format, std::forward<Args>(args)...)};
}

/// Makes the error for a program or library that is not installed.
template <typename... Args>
Error installation_failure(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::failure, fmt::format(format, std::forward<Args>(args)...), true};
}

/// Returns the exception that is being handled, whatever its type, as an Error. It is for the outermost handler of a
/// program or an interface.
Error current_error() noexcept;

/// Runs `work`, and prefixes `place` to the message of any Error that it throws.
template <typename Work>
auto with_place(std::string_view place, Work&& work) {
  try {
    return work();
  } catch (const Error& error) {
    throw error.at(place);
  }
}

}  // namespace certdir
