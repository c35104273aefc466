#include "cli/output/console.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cstdlib>

#include "base/unicode.hpp"
#include "cli/output/progress_line.hpp"

namespace certdir {
namespace {

std::string_view environment(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

}  // namespace

OutputFile open_output(const std::string& path) {
  if (path != "-" && path != "/dev/stdout") return OutputFile(path);
  return {Descriptor(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)), "standard output"};
}

void write_output(std::string_view content, const std::string& path) {
  OutputFile output = open_output(path);
  output.write(content);
  output.commit();
}

std::string coloured(std::string_view text, Colour colour) {
  static const bool in_colour =
      isatty(STDERR_FILENO) == 1 && environment("NO_COLOR").empty() && environment("TERM") != "dumb";
  if (!in_colour) return std::string(text);
  return fmt::format("\033[{}m{}\033[0m", colour == Colour::good ? 32 : colour == Colour::bad ? 31 : 33, text);
}

void print_error(std::string_view message) {
  write_report(fmt::format("certdir: {} {}\n", coloured("error:", Colour::bad), printable(message)));
}

void print_warning(std::string_view message) {
  write_report(fmt::format("certdir: {} {}\n", coloured("warning:", Colour::warning), printable(message)));
}

void print_note(std::string_view line) { write_report(printable(line) + '\n'); }

void print_log_line(Log::Level level, std::string_view line) {
  switch (level) {
    case Log::Level::error: return print_error(line);
    case Log::Level::warning: return print_warning(line);
    case Log::Level::note: return print_note(line);
    case Log::Level::trace: return print_note(fmt::format("* {}", line));
  }
}

}  // namespace certdir
