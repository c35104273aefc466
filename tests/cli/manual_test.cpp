#include <filesystem>
#include <set>

#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "lookup/settings.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::manual_test {
namespace {

/// The lines of a part of a help text, between its heading and the next blank line.
Strings section(const std::string& help, const std::string& heading) {
  const std::size_t start = help.find(heading + ":\n") + heading.size() + 2;
  return lines_of(help.substr(start, help.find("\n\n", start) - start));
}

Strings commands() {
  Strings names;
  for (const std::string& line : section(certdir({"--help"}).out, "Commands")) {
    if (line[1] == ' ' && line[2] != ' ') names.emplace_back(words(line)[0]);
  }
  REQUIRE(names.size() >= 7);
  return names;
}

/// "--name VALUE" for each option of a command.
std::set<std::string> options_in_help(const std::string& command) {
  std::set<std::string> options;
  for (const std::string& line : lines_of(certdir({command, "--help"}).out)) {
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

std::string bash_completes(const std::string& line) {
  constexpr const char* script = R"sh(
      source "$0"; compopt() { printf FILES; }; COMP_WORDS=($1); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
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
  const Run result = run({"sh", "-c", "cd \"$0\" && mandoc -Tlint *.[13]", source_path("man")});
  CHECK(result == 0);
}

TEST_CASE("each command's page has the options of its --help, and no others") {
  for (const std::string& command : commands()) {
    std::set<std::string> documented = options_in_page("certdir-" + command);
    documented.merge(options_in_page("certdir"));
    const std::set<std::string> offered = options_in_help(command);
    // A page may leave options to the page of the command that it shares them with.
    const std::string shares_with =
        command == "list" || command == "audit"                                                 ? "sync"
        : command == "sync"                                                                     ? "publish"
        : command == "chain" || command == "serve" || command == "crls" || command == "refresh" ? "lookup"
                                                                                                : "";
    std::set<std::string> shared =
        shares_with.empty() ? std::set<std::string>() : options_in_page("certdir-" + shares_with);
    if (shares_with == "sync") shared.merge(options_in_page("certdir-publish"));
    for (const std::string& option : shared) {
      if (offered.contains(option)) documented.insert(option);
    }
    CHECK(Strings(documented.begin(), documented.end()) == Strings(offered.begin(), offered.end()));
    CHECK_HAS(slurp(source_path("man/certdir.1")), "Xr certdir-" + command + " 1");
  }
}

TEST_CASE("a program that reads a shared config file knows every command and option, and no others") {
  std::set<std::string> sections{"gateway"}, options{"input", "encrypt"}, known_sections, known_options;
  for (const std::string& command : commands()) {
    sections.insert(command);
    for (const std::string& option : options_in_help(command)) options.emplace(words(option)[0].substr(2));
  }
  for (const char* name : {"config", "help"}) options.erase(name);
  for (const ConfigSection& section : config_sections_for_library()) {
    known_sections.emplace(section.name);
    if (section.name == "gateway") continue;
    for (const std::string_view name : section.option_names) known_options.emplace(name);
  }
  CHECK(Strings(known_sections.begin(), known_sections.end()) == Strings(sections.begin(), sections.end()));
  CHECK(Strings(known_options.begin(), known_options.end()) == Strings(options.begin(), options.end()));
}

TEST_CASE("each command's page groups its options as its --help does") {
  for (const std::string& command : commands()) {
    const std::string help = certdir({command, "--help"}).out,
                      page = slurp(source_path("man/certdir-" + command + ".1"));
    const std::size_t start = page.find(".Sh OPTIONS");
    std::string heading;
    for (const std::string& line : lines_of(page.substr(start, page.find("\n.Sh ", start) - start))) {
      if (line.starts_with(".Ss ")) heading = line.substr(4);
      if (!line.starts_with(".It ") || !has_text(line, "Fl -")) continue;
      const std::string option = "-" + std::string(words(std::string_view(line).substr(line.find("Fl -"))).at(1)) + " ";
      const std::size_t section = help.find("\n" + heading + ":\n");
      INFO(command, heading);
      REQUIRE(section != std::string::npos);
      CHECK_HAS(replaced(help.substr(section, help.find("\n\n", section) - section) + "\n", "\n", " "), option);
    }
  }
}

TEST_CASE("the README's examples print what it shows, and those of --help succeed") {
  const Folder folder;
  std::filesystem::create_directory_symlink(source_path("samples"), folder / "samples");
  const Zone zone =
      signed_zone(zone_of("example.org", output_of({"certdir", "publish", "--zone", "example.org", sample("")})));
  folder.write("zone", zone.text);
  folder.write("example.org.ds", zone.ds);
  const Strings blocks = code_blocks(source_path("README.md"), "console");
  REQUIRE(blocks.size() >= 2);
  std::string script = "exec 2>&1\n";
  for (const std::string& line : lines_of(join(blocks, ""))) {
    if (line.starts_with("$ ")) script += fmt::format("cat <<'END'\n{}\nEND\n{} || true\n", line, line.substr(2));
  }
  CHECK(in_namespace(folder, script).out == join(blocks, ""));

  script = "set -e\nexport GNUPGHOME=$PWD/gnupg\ncp example.org.ds /usr/share/dns/root.key\n";
  for (const std::string& command : commands()) {
    std::string help = certdir({command, "--help"}).out;
    for (std::size_t at = 0; (at = help.find("\\\n")) != std::string::npos;) help.erase(at, 2);
    for (const std::string& line : section(help, "Examples")) {
      // The samples hold a revoked certificate, which audit must find.
      if (command == "serve") script += "timeout --preserve-status 1 ";
      if (!has_text(line, "--key "))
        script += line + (command == "audit"           ? " && exit 9 || test $? = 1\n"
                          : has_text(line, " forget ") ? " || test $? = 1\n"
                                                       : "\n");
    }
  }
  CHECK(in_namespace(folder, "mount -t tmpfs none /usr/share/dns\n" + script) == 0);
}

TEST_CASE("the tutorial's commands lead to an encrypted mail and a refusal") {
  const Folder folder;
  folder.write("zone", zone_of("example.org", "").text);
  const std::string commands = join(code_blocks(source_path("docs/tutorial.md"), "sh"), "");
  const Run result = in_namespace(folder, "set -e; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n" + commands);
  CHECK(result == 0);
  CHECK_HAS(result.out, "example.org. DS ");
  CHECK_HAS(result.err, "trusted by its chain; revocation good");
  CHECK_HAS(result.out, "Hello, Alice.");
  CHECK_HAS(result.err, "revoked on ");
  CHECK_HAS(result.out, "The exit code is 3.");
  CHECK_HAS(result.out, "mail: bob@example.org");
  CHECK_LACKS(result.out, "mail: alice@example.org");
}

TEST_CASE("the guides' recipes publish a CA, and encrypt and verify mail with OpenSSL and gpgsm") {
  const Folder folder;
  // The guides start from the CA that the tutorial's first step makes.
  shell(folder, code_blocks(source_path("docs/tutorial.md"), "sh").at(0) + "mv pki ..");
  const Zone zone = signed_zone(zone_of("example.org", output_of({"certdir", "publish", "--zone", "example.org",
                                                                  "--exclude", "private", folder / "pki"})));
  folder.write("zone", zone.text);
  folder.write("root.key", zone.ds);
  folder.write("root.pem", slurp(folder / "pki/ca.crt"));
  folder.write("message.txt", "Hello\n");

  std::string script = R"sh(set -e
      mount -t tmpfs none /usr/share/dns; cp root.key /usr/share/dns
      mount -t tmpfs none /var; mkdir -p /var/www/pki
      export GNUPGHOME=$PWD/gnupg; mkdir -m 700 gnupg; trap 'gpgconf --kill all' EXIT
      openssl cms -sign -signer pki/issued/alice.crt -inkey pki/private/alice.key -in message.txt -out mail.eml
)sh";
  Strings blocks;
  for (const std::string page : {"publishing-certificates", "deployment", "library"}) {
    for (const std::string& block : code_blocks(source_path("docs/" + page + ".md"), "sh")) {
      if (has_text(block, "certdir ") || has_text(block, "gpgsm")) blocks.push_back(block);
    }
  }
  // "set -e" overlooks a failure before "&&".
  for (const std::string& block : blocks) script += block + "test $? = 0\n";
  script += "openssl cms -decrypt -inkey pki/private/alice.key -in encrypted.eml >by-openssl\n";
  script += "openssl cms -decrypt -inkey pki/private/alice.key -inform DER -in message.p7m >by-gpgsm\n";
  REQUIRE(in_namespace(folder, script) == 0);
  for (const char* plain : {"by-openssl", "by-gpgsm", "body.txt"}) CHECK_HAS(slurp(folder / plain), "Hello");
}

TEST_CASE("-h fits in 40 lines, with examples and the usual options") {
  CHECK(lines_of(certdir({"-h"}).out).size() <= 40);
  for (const std::string& command : commands()) {
    const std::string help = certdir({command, "-h"}).out;
    CHECK(lines_of(help).size() <= 40);
    for (const char* heading : {"Examples", "Common options"})
      CHECK(section(help, heading) == section(certdir({command, "--help"}).out, heading));
  }
}

TEST_CASE("help is 80 columns wide when piped, and help, tables and trees fit a terminal") {
  const auto widest = [](const std::string& text) {
    return std::stoi(run({"env", "LC_ALL=C.UTF-8", "wc", "-L"}, text).out);
  };
  const auto on_terminal = [](const std::string& command) {
    return run({"env", "NO_COLOR=1", "script", "-qc", "stty cols 60; " + command, "/dev/null"}).out;
  };
  for (const std::string& command : commands() + Strings{""}) {
    CHECK(widest(output_of({"sh", "-c", "certdir " + command + " --help"})) <= 80);
    CHECK(widest(on_terminal("certdir " + command + " --help")) <= 60);
  }
  const Folder folder;
  const std::string zone = folder.write("zone", output_of({"certdir", "publish", "--zone", "example.org", sample("")}));
  const std::string table = on_terminal("certdir audit --zone example.org " + zone + " 2>/dev/null");
  CHECK_HAS(table, "CN=Alice");
  CHECK(widest(table) <= 60);
  const std::string tree = on_terminal(
      fmt::format("certdir lookup --dnssec off --from {} --ca {} bob@example.org", zone, sample("ca/root.pem")));
  CHECK_HAS(tree, "revoked on");
  CHECK(widest(tree) <= 60);
}

TEST_CASE("the docs' links lead to files and headings that exist") {
  for (const std::string& page : files_below(source_path("docs")) + Strings{source_path("README.md")}) {
    const std::string text = slurp(page);
    for (std::size_t at = 0; (at = text.find("](", at)) != std::string::npos;) {
      at += 2;
      const std::string target = text.substr(at, text.find_first_of("#)", at) - at);
      const std::string linked = target.empty() ? page : path_beside(page, target);
      REQUIRE_MESSAGE(path_exists(linked), page, ": ", target);
      if (text[at + target.size()] != '#') continue;
      const std::size_t start = at + target.size() + 1;
      const std::string anchor = text.substr(start, text.find(')', start) - start);
      std::string headings = replaced(to_lower(lines_with(slurp(linked), "# ")), " ", "-");
      std::erase_if(headings, [](char c) { return has_text(".,:()`'\"?", {&c, 1}); });
      CHECK_HAS(headings, "#-" + anchor + "\n");
    }
  }
}

TEST_CASE("bash and zsh complete commands, options and choices") {
  const std::vector<std::pair<std::string, std::string>> cases{{"certdir pub", "publish"},
                                                               {"certdir sync --pru", "--prune"},
                                                               {"certdir lis", "list"},
                                                               {"certdir lookup --purpose tls-s", "tls-server"},
                                                               {"certdir archive conv", "convert"}};
  for (const auto& [typed, word] : cases) {
    CHECK(bash_completes(typed) == word);
    CHECK(zsh_completes(typed) == typed.substr(0, typed.rfind(' ') + 1) + word + "\n");
  }
  CHECK(bash_completes("certdir lookup --ca r") == "FILES");
  CHECK(bash_completes("certdir publish r") == "FILES");
  CHECK(bash_completes("certdir lookup --timeout 1").empty());
  CHECK(bash_completes("certdir lookup a").empty());
}

}  // namespace certdir::test::manual_test
