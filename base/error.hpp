#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

namespace certdir {

/// The program's exit codes. They are ordered: of several outcomes, the highest is reported.
enum class ExitCode { done = 0, nothing = 1, bad_input = 2, refused = 3, bogus = 4, failure = 5 };

/// A fault that ends the job in hand. A verdict on a certificate is a value, never an Error.
class Error : public std::runtime_error {
 public:
  Error(ExitCode code, const std::string& message) : std::runtime_error(message), code_(code) {}
  ExitCode code() const { return code_; }

  /// The same error with the file, line or name that it concerns in front.
  Error at(std::string_view place) const { return {code_, fmt::format("{}: {}", place, what())}; }

 private:
  ExitCode code_;
};

template <typename... Args>
Error input_error(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::bad_input, fmt::format(format, std::forward<Args>(args)...)};
}

template <typename... Args>
Error refusal(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::refused, fmt::format(format, std::forward<Args>(args)...)};
}

/// A network or system failure, which is worth retrying.
template <typename... Args>
Error failure(fmt::format_string<Args...> format, Args&&... args) {
  return {ExitCode::failure, fmt::format(format, std::forward<Args>(args)...)};
}

/// Runs `work`, and puts `place` in front of any Error that it throws.
template <typename Work>
auto with_place(std::string_view place, Work&& work) {
  try {
    return work();
  } catch (const Error& error) {
    throw error.at(place);
  }
}

}  // namespace certdir
