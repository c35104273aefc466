#include "pki/openpgp/gpg_installation.hpp"

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

std::string output_of_gnupg(const std::vector<std::string>& command) {
  ProgramOutput run = run_gnupg_program(command, {}, Deadline(Seconds(10)));
  if (run.exit_code.value_or(0) != 0 || run.output.empty())
    throw local_failure("'{}' fails; check that GnuPG runs, and mend your gpg.conf", join(command, " "));
  return std::move(run.output);
}

std::string listed_directory(std::string_view name) {
  static const std::string listing = output_of_gnupg({"gpgconf", "--list-dirs"});
  for (const std::string_view line : split(listing, '\n')) {
    const std::vector<std::string_view> fields = split(line, ':');
    if (fields.size() > 1 && fields[0] == name) return percent_decode(fields[1]);
  }
  throw installation_failure("'gpgconf --list-dirs' names no {}; install the gpg package", name);
}

}  // namespace

ProgramOutput run_gnupg_program(std::vector<std::string> command, ByteView input, const Deadline& deadline) {
  try {
    return run_program(std::move(command), input, deadline);
  } catch (const LocalFailure& error) {
    if (!error.is_permanent()) throw;
    throw installation_failure("OpenPGP keys need GnuPG; install the gpg package ({})", error.what());
  }
}

std::string gpg_version() {
  static const std::string version = [] {
    const std::string text = output_of_gnupg({"gpg", "--no-options", "--version"});
    const std::vector<std::string_view> first_line = words(split(text, '\n')[0]);
    if (first_line.empty() || !is_digit(first_line.back()[0]))
      throw installation_failure("'gpg --version' gives no version; install the gpg package");
    return std::string(first_line.back());
  }();
  return version;
}

std::string user_gnupg_home() { return listed_directory("homedir"); }

std::string gnupg_system_folder() { return listed_directory("sysconfdir"); }

std::string gpg_agent_socket() { return listed_directory("agent-socket"); }

}  // namespace certdir
