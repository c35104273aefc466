#include <filesystem>
#include <set>

#include "base/input_file.hpp"
#include "base/paths.hpp"
#include "base/text.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test {
namespace {

/// The lines of a part of a help text, between its heading and the next blank line.
Strings section(const std::string& help, const std::string& heading) {
  const std::size_t start = help.find(heading + ":\n") + heading.size() + 2;
  return lines_of(help.substr(start, help.find("\n\n", start) - start));
}

Strings commands() {
  Strings names;
  for (const std::string& line : section(certdir({"--help"}).out, "Commands")) {
    if (line[2] != ' ') names.emplace_back(words(line)[0]);
  }
  REQUIRE(names.size() >= 7);
  return names;
}

/// "--name VALUE" for each option of a command.
std::set<std::string> options_in_help(const std::string& command) {
  std::set<std::string> options;
  for (const std::string& line : section(certdir({command, "--help"}).out, "Options")) {
    if (!line.starts_with("  -")) continue;
    const std::string_view rest = std::string_view(line).substr(line.find("--"));
    const std::vector<std::string_view> parts = words(rest.substr(0, rest.find("  ")));
    options.insert(fmt::format("{}{}{}", parts[0], parts.size() > 1 ? " " : "", parts.size() > 1 ? parts[1] : ""));
  }
  return options;
}

/// The same from the tags of a page's OPTIONS.
std::set<std::string> options_in_page(const std::string& page) {
  const std::string text = slurp(source_path("man/" + page + ".1"));
  const std::size_t start = text.find(".Sh OPTIONS");
  std::set<std::string> options;
  for (const std::string& line : lines_of(text.substr(start, text.find("\n.Sh ", start) - start))) {
    if (!line.starts_with(".It ") || !has_text(line, "Fl -")) continue;
    const std::vector<std::string_view> parts = words(std::string_view(line).substr(line.find("Fl -") + 3));
    options.insert(fmt::format("-{}{}{}", parts[0], parts.size() > 2 ? " " : "", parts.size() > 2 ? parts[2] : ""));
  }
  return options;
}

/// Each ```console block of a Markdown file: commands after "$ ", and what they print.
Strings console_blocks(const std::string& path) {
  constexpr std::string_view opening = "```console\n";
  const std::string text = slurp(path);
  Strings blocks;
  for (std::size_t at = 0; (at = text.find(opening, at)) != std::string::npos;) {
    at += opening.size();
    blocks.push_back(text.substr(at, text.find("```", at) - at));
  }
  return blocks;
}

std::string bash_completes(const std::string& line) {
  constexpr const char* script = R"sh(
      source "$0"; COMP_WORDS=($1); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
      _certdir certdir "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; printf %s "${COMPREPLY[*]}")sh";
  return output_of({"bash", "-c", script, source_path("completions/certdir.bash"), line});
}

/// Types `line` and a tab at a real zsh, and returns the line as it then stands.
std::string zsh_completes(const std::string& line) {
  constexpr const char* script = R"sh(
      zmodload zsh/zpty; zpty shell zsh -fi
      zpty -w shell "fpath=($0 \$fpath); autoload compinit; compinit -uD; bindkey -e; echo REA''DY"
      zpty -r shell text '*READY*'
      zpty -w shell "$1"$'\t\C-aprint -r -- GO""T \C-e EN""D'
      zpty -r shell text '*GOT*END*'; print -r -- ${${text##*GOT }%% END*})sh";
  return output_of({"timeout", "20", "zsh", "-f", "-c", script, source_path("completions"), line});
}

}  // namespace

TEST_CASE("the man pages pass mandoc's lint") {
  // From their own folder, mandoc finds the pages that they refer to.
  const Run result = run({"sh", "-c", "cd \"$0\" && mandoc -Tlint *.1", source_path("man")});
  CHECK(result == 0);
}

TEST_CASE("each command's page has the options of its --help, and no others") {
  for (const std::string& command : commands()) {
    std::set<std::string> documented = options_in_page("certdir-" + command);
    documented.merge(options_in_page("certdir"));
    const std::set<std::string> offered = options_in_help(command);
    // A page may leave options to the page of the command that it shares them with.
    const std::string shares_with = command == "sync" ? "publish" : command == "chain" ? "lookup" : "";
    for (const std::string& option :
         shares_with.empty() ? std::set<std::string>() : options_in_page("certdir-" + shares_with)) {
      if (offered.contains(option)) documented.insert(option);
    }
    CHECK(Strings(documented.begin(), documented.end()) == Strings(offered.begin(), offered.end()));
    CHECK_HAS(slurp(source_path("man/certdir.1")), "Xr certdir-" + command + " 1");
  }
}

TEST_CASE("the README's examples print what it shows, and those of --help succeed") {
  const Folder folder;
  std::filesystem::create_directory_symlink(source_path("samples"), folder / "samples");
  const Zone zone =
      signed_zone(zone_of("example.org", output_of({"certdir", "publish", "--zone", "example.org", sample("")})));
  folder.write("zone", zone.text);
  folder.write("example.org.ds", zone.ds);
  const Strings blocks = console_blocks(source_path("README.md"));
  REQUIRE(blocks.size() >= 2);
  std::string script = "exec 2>&1\n";
  for (const std::string& line : lines_of(join(blocks, ""))) {
    if (line.starts_with("$ ")) script += fmt::format("cat <<'END'\n{}\nEND\n{} || true\n", line, line.substr(2));
  }
  CHECK(in_namespace(folder, script).out == join(blocks, ""));

  script = "set -e\ncp example.org.ds /usr/share/dns/root.key\n";
  for (const std::string& command : commands()) {
    for (const std::string& line : section(certdir({command, "--help"}).out, "Examples")) {
      // The samples hold a revoked certificate, which audit must find.
      if (!has_text(line, "--key ")) script += line + (command == "audit" ? " && exit 9 || test $? = 1\n" : "\n");
    }
  }
  CHECK(in_namespace(folder, "mount -t tmpfs none /usr/share/dns\n" + script) == 0);
}

TEST_CASE("the docs' links lead to files that exist") {
  for (const std::string& page : files_below(source_path("docs")) + Strings{source_path("README.md")}) {
    const std::string text = slurp(page);
    for (std::size_t at = 0; (at = text.find("](", at)) != std::string::npos;) {
      at += 2;
      const std::string target = text.substr(at, text.find_first_of("#)", at) - at);
      CHECK_MESSAGE(path_exists(path_beside(page, target)), page, ": ", target);
    }
  }
}

TEST_CASE("bash and zsh complete commands, options and choices") {
  const std::vector<std::pair<std::string, std::string>> cases{{"certdir pub", "publish"},
                                                               {"certdir sync --pru", "--prune"},
                                                               {"certdir lookup --purpose tls-s", "tls-server"},
                                                               {"certdir archive conv", "convert"}};
  for (const auto& [typed, word] : cases) {
    CHECK(bash_completes(typed) == word);
    CHECK(zsh_completes(typed) == typed.substr(0, typed.rfind(' ') + 1) + word + "\n");
  }
}

}  // namespace certdir::test
