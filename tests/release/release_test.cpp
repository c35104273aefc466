// Holds this build to what each release wrote and offered. The folders beside this file were made by the script
// "record", with the program of the release that they are named after.
#include <filesystem>

#include "base/containers.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/json_compatibility.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/service.hpp"

namespace certdir::test::release_test {
namespace {

/// Returns the folders of the releases that have recorded `file`.
Strings release_folders(const std::string& file = "commands") {
  Strings folders;
  for (const auto& entry : std::filesystem::directory_iterator(source_path("tests/release"))) {
    if (path_exists(entry.path() / file)) folders.push_back(entry.path());
  }
  REQUIRE(!folders.empty());
  return folders;
}

std::string recording_time(const std::string& release) { return std::string(trim(slurp(release + "/time"))); }

/// The records of a zone file or an nsupdate script, without the comments, which are prose.
Strings without_comments(const std::string& text) {
  Strings lines = lines_of(text);
  std::erase_if(lines, [](const std::string& line) { return line.starts_with(';'); });
  return lines;
}

/// `recorded` is a line such as "-o, --output FILE" or "--dots split|escape|both".
void check_option_is_offered(const std::string& recorded, const std::string& help) {
  const std::size_t space = std::min(recorded.find(' ', recorded.find("--")), recorded.size());
  const std::string spellings = "  " + recorded.substr(0, space);
  const std::string old_value = std::string(trim(recorded.substr(space)));
  for (const std::string& line : lines_of(help)) {
    if (!(line + ' ').starts_with(spellings + ' ')) continue;
    const std::string rest = line.substr(spellings.size());
    const std::string value(trim(rest.substr(0, rest.find("  "))));
    CHECK_MESSAGE(value.empty() == old_value.empty(), recorded, " has become ", line);
    if (old_value != to_lower(old_value)) return;  // The value is a placeholder such as FILE, and not a choice.
    for (const std::string_view choice : split(old_value, '|'))
      CHECK_MESSAGE(contains(split(value, '|'), choice), recorded, " has become ", line);
    return;
  }
  FAIL_CHECK("the option is gone: ", recorded);
}

/// A monitor reads the state at the start of the first line, and the performance data at its end.
void check_nagios_output(const std::string& recorded, const std::string& current) {
  const std::string old_line = lines_of(recorded).at(0), line = lines_of(current).at(0);
  CHECK(line.starts_with(old_line.substr(0, old_line.find(" - "))));
  const std::string performance_data = old_line.substr(std::min(old_line.find('|'), old_line.size()));
  for (const std::string_view datum : words(performance_data)) CHECK(contains(words(line), datum));
}

void check_prometheus_output(const std::string& recorded, const std::string& current) {
  for (const std::string& line : lines_of(lines_without(recorded, "# HELP"))) CHECK_HAS(current, line + "\n");
}

/// These releases gave their findings on Bob's certificate and Dave's key at each hashed name and key ID too.
std::string with_each_finding_once(const std::string& recorded) {
  std::string text;
  for (const std::string& line : lines_of(recorded)) {
    const std::size_t owner = line.find(R"("owner":")") + 9;
    const bool is_repeat =
        line.starts_with(R"({"severity")") && line.find_first_not_of("0123456789abcdef", owner) >= owner + 8;
    if (!is_repeat) text += line + '\n';
  }
  for (const auto& [repeated, once] : {std::pair("errors=2 warnings=5", "errors=1 warnings=1"),
                                       {R"("revoked"} 2)", R"("revoked"} 1)"},
                                       {R"("revoked-key"} 5)", R"("revoked-key"} 1)"}}) {
    if (has_text(text, repeated)) text = replaced(text, repeated, once);
  }
  return text;
}

/// The extension of `recorded_file` says how much of the output may change.
void check_output(const std::string& recorded_file, const std::string& current) {
  const std::string recorded =
      recorded_file.ends_with(".txt") ? slurp(recorded_file) : with_each_finding_once(slurp(recorded_file));
  if (recorded_file.ends_with(".json")) CHECK(json_incompatibilities(recorded, current) == Strings());
  if (recorded_file.ends_with(".nagios")) check_nagios_output(recorded, current);
  if (recorded_file.ends_with(".prometheus")) check_prometheus_output(recorded, current);
  if (recorded_file.ends_with(".txt")) CHECK(current == recorded);
}

}  // namespace

TEST_CASE("every option of a release is still offered, with all of its choices") {
  for (const std::string& release : release_folders()) {
    for (const std::string& file : files_below(release + "/options")) {
      const std::string help = output_of({"certdir", std::filesystem::path(file).filename(), "--help"});
      for (const std::string& option : lines_of(slurp(file))) check_option_is_offered(option, help);
    }
  }
}

TEST_CASE("a release's commands give the same exit codes and output, from its archives, zones and config file") {
  for (const std::string& release : release_folders()) {
    const Folder folder;
    std::filesystem::copy(release, folder.path(), std::filesystem::copy_options::recursive);
    const LiveZone zone(Software::bind);
    for (const std::string& line : lines_of(slurp(release + "/commands"))) {
      INFO(line);
      const std::vector<std::string_view> fields = words(line);
      const Run result =
          run({"env", "AT=" + recording_time(release), "SERVER=" + zone.server().address(), "KEY=" + zone.key_file(),
               "bash", "-c", fmt::format("cd \"$0\" && certdir {}", fields.at(2).data()), folder.path()});
      CHECK(result == std::stoi(std::string(fields.at(1))));
      for (const char* format : {"json", "nagios", "prometheus"}) {
        const std::string file = fmt::format("{}/output/{}.{}", release, fields.at(0), format);
        if (path_exists(file)) check_output(file, result.out);
      }
    }
  }
}

TEST_CASE("the service, the library, the module, the filter and a release's state answer as they did in that release") {
  for (const std::string& release : release_folders("clients")) {
    const Folder folder;
    std::filesystem::copy(release, folder.path(), std::filesystem::copy_options::recursive);
    const Service service({"--config", folder / "serve.conf"});
    for (const std::string& line : lines_of(slurp(release + "/clients"))) {
      INFO(line);
      const std::vector<std::string_view> fields = words(line);
      const Run result =
          run({"env", "--chdir", folder.path(), "AT=" + recording_time(release), "LDAP=" + service.ldap_url(),
               "HTTP=" + service.url(""), "SOURCE=" + source_path(""), "BUILD=" + program_folder(), "LDAPNOINIT=1",
               "PYTHONPATH=" + source_path("api/python"), "CERTDIR_LIBRARY=" + program_folder() + "/libcertdir.so.1",
               "bash", "-c", fields.at(2).data()});
      CHECK(result == std::stoi(std::string(fields.at(1))));
      check_output(fmt::format("{}/output/{}", release, fields.at(0)), result.out);
    }
  }
}

TEST_CASE("a zone with a release's version record is in step, and that release's backup undoes its last run") {
  for (const std::string& release : release_folders("versioned.zone")) {
    const LiveZone zone(Software::bind, slurp(release + "/versioned.zone"));
    const Strings sync{"sync",
                       "--zone",
                       "example.org",
                       "--server",
                       zone.server().address(),
                       "--prune",
                       "--key",
                       zone.key_file(),
                       "--json",
                       "--at",
                       recording_time(release),
                       "--also",
                       "openpgpkey,smimea"};
    const Strings input{release + "/input"};
    CHECK(output_of(Strings{"certdir"} + sync + input + Strings{"--include-expired", release + "/partitioned"}) == "");

    const std::string version = lines_with(zone.contents(), "_sync._ca.");
    CHECK(certdir(sync + Strings{"--apply", "--force", release + "/backup.zone"}) == 0);
    CHECK(output_of(Strings{"certdir"} + sync + input) == "");
    CHECK(occurrences(zone.contents(), "_sync._ca.") == 1);
    CHECK_LACKS(zone.contents(), version);
  }
}

TEST_CASE("publish writes the records that a release wrote, in each format") {
  for (const std::string& release : release_folders()) {
    const auto publish = [&](const std::string& format) {
      return output_of({"certdir", "publish", "--at", recording_time(release), "--zone", "example.org", "--also",
                        "openpgpkey,smimea", "--key-ids", "--format", format, release + "/input"});
    };
    for (const std::string format : {"zone", "generic", "nsupdate"})
      CHECK(without_comments(publish(format)) ==
            without_comments(slurp(fmt::format("{}/published.{}", release, format))));
    CHECK(json_incompatibilities(slurp(release + "/published.json"), publish("json")) == Strings());
  }
}

TEST_CASE("publish writes the WKD tree and the CRL partitions that a release wrote") {
  for (const std::string& release : release_folders("wkd")) {
    const Strings publish{"certdir", "publish", "--at", recording_time(release), "--zone", "example.org"};
    const Folder web_root;
    output_of(publish + Strings{"--wkd-root", web_root.path(), release + "/input/openpgp"});
    CHECK(run({"diff", "--recursive", release + "/wkd", web_root.path()}) == 0);
    CHECK(without_comments(output_of(publish + Strings{"--include-expired", release + "/partitioned"})) ==
          without_comments(slurp(release + "/partitioned.zone")));
  }
}

TEST_CASE("a zone that was filled by a release's nsupdate script is in step, and its issuer index is found") {
  for (const std::string& release : release_folders()) {
    const LiveZone zone(Software::knot);
    zone.nsupdate(slurp(release + "/published.nsupdate"));
    const Strings live{"--json", "--at", recording_time(release), "--server", zone.server().address()};
    const Run plan = certdir(Strings{"sync", "--zone", "example.org", "--key", zone.key_file(), "--prune", "--also",
                                     "openpgpkey,smimea", "--key-ids", release + "/input"} +
                             live);
    CHECK(plan == 0);
    CHECK(plan.out == "");
    const Run bob =
        certdir(Strings{"lookup", "--dnssec", "off", "--ca", release + "/input/ca/root.pem", "bob@example.org"} + live);
    CHECK(bob.json("/results/0/revocation") == "revoked");
    CHECK_HAS(bob.json("/results/0/chain/0/source"), "._ca.example.org.");
  }
}

TEST_CASE("the comparison of JSON allows new keys and new prose, and nothing else") {
  const std::string recorded = R"({"status":"refused","results":[{"reason":"revoked","accepted":false}]})";
  const auto breaks = [&](const std::string& from, const std::string& to) {
    return json_incompatibilities(recorded, replaced(recorded, from, to)).size();
  };
  CHECK(breaks(R"("accepted")", R"("new":1,"accepted")") == 0);
  CHECK(breaks("revoked", "it is revoked") == 0);
  CHECK(breaks(R"("revoked")", "null") == 1);
  CHECK(breaks("false", "true") == 1);
  CHECK(breaks("status", "state") == 1);
  CHECK(breaks("}]", "},{}]") == 1);
  CHECK(json_incompatibilities(recorded, "").size() == 1);
}

}  // namespace certdir::test::release_test
