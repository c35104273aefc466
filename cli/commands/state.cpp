// Implements `certdir state`, which shows, backs up and edits the store of --state.
#include <unistd.h>

#include "base/files/paths.hpp"
#include "base/json.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/arguments.hpp"
#include "cli/output/console.hpp"
#include "lookup/settings.hpp"
#include "lookup/state/state_file.hpp"
#include "lookup/state/state_store.hpp"

namespace certdir {
namespace {

void list_state(StateStore& store, bool as_json) {
  OutputFile output = open_output();
  for (const StateEntry& entry : store.entries()) {
    const auto last_seen = entry.last_seen ? std::optional(format_time(*entry.last_seen)) : std::nullopt;
    output.write(as_json ? Json()
                               .set("type", entry.type)
                               .set("fingerprint", entry.fingerprint)
                               .set("subject", entry.subject)
                               .set("last_seen", last_seen)
                               .line()
                         : fmt::format("{:<11} {} {}{}\n", entry.type, printable(entry.fingerprint),
                                       printable(entry.subject), last_seen ? ", last seen " + *last_seen : ""));
  }
  output.commit();
}

ExitCode forget_in_state(StateStore& store, const Arguments& arguments) {
  std::vector<Identity> identities;
  for (const std::string& text : std::span(arguments.operands()).subspan(1)) identities.push_back(parse_identity(text));
  ExitCode code = ExitCode::done;
  for (const Identity& identity : identities) {
    const std::size_t count = store.forget(identity);
    if (arguments.has("json"))
      write_output(Json().set("identity", identity_text(identity)).set("forgotten", count).line());
    if (count == 0) {
      print_warning(fmt::format(
          "the state has nothing for {}; give an address, a CA's DN or a fingerprint from certdir state list",
          identity_text(identity)));
      code = ExitCode::nothing;
    } else if (!arguments.has("quiet")) {
      print_note("forgot " + identity_text(identity));
    }
  }
  return code;
}

/// A folder that no lookup has used yet is left as it is.
std::shared_ptr<StateFile> open_state(const std::string& folder, bool only_reads, const Deadline& deadline) {
  if (!is_folder(folder))
    throw input_error("--state: there is no folder {}; name the one that lookup or serve uses", folder);
  const std::string path = state_file_in(folder);
  if (!path_exists(path)) return StateFile::in_memory();
  const bool is_writable = access(folder.c_str(), W_OK) == 0 && access(path.c_str(), W_OK) == 0;
  return only_reads && !is_writable ? StateFile::open_read_only(folder) : StateFile::open(folder, deadline);
}

ExitCode run_state(const Arguments& arguments) {
  const std::vector<std::string>& words = arguments.operands();
  const bool lists = words.size() == 1 && words[0] == "list", backs_up = words.size() == 2 && words[0] == "backup";
  if (!lists && !backs_up && (words.size() < 2 || words[0] != "forget"))
    throw arguments.usage_error("say list, backup and a file, or forget and an identity");
  const std::string folder = arguments.required("state");
  if (backs_up && !path_exists(state_file_in(folder)))
    throw input_error("--state: there is no state in {}; name the folder that lookup or serve uses", folder);
  const Deadline deadline(Seconds(10));
  Cache unused(0);
  StateStore store(open_state(folder, lists || backs_up, deadline), unused, deadline);
  if (!lists && !backs_up) return forget_in_state(store, arguments);
  store.check_integrity();
  lists ? list_state(store, arguments.has("json")) : store.back_up(words[1]);
  if (backs_up && !arguments.has("quiet")) print_note("saved the state as " + words[1]);
  return ExitCode::done;
}

}  // namespace

Command state_command() {
  return {"state",
          "--state DIR [OPTION...] (list | backup FILE | forget IDENTITY...)",
          "Show, back up or edit what lookups with --state have remembered",
          {state_option},
          "certdir state --state state list\ncertdir state --state state backup state.backup\ncertdir state --state "
          "state forget alice@example.org",
          "0 done; 1 there was nothing to forget; 2 bad usage; 5 the state is damaged or cannot be read.",
          run_state,
          "state json"};
}

}  // namespace certdir
