// Implements `certdir state`, which shows and edits the store of --state.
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

ExitCode run_state(const Arguments& arguments) {
  const std::vector<std::string>& words = arguments.operands();
  const bool lists = words.size() == 1 && words[0] == "list";
  if (!lists && (words.size() < 2 || words[0] != "forget"))
    throw arguments.usage_error("say list, or forget and an identity");
  const std::string folder = arguments.required("state");
  if (!is_folder(folder))
    throw input_error("--state: there is no folder {}; name the one that lookup or serve uses", folder);
  // A folder that no lookup has used yet is left as it is.
  StateStore store(path_exists(state_file_in(folder)) ? std::optional(folder) : std::nullopt, 0);
  store.check_integrity();
  if (!lists) return forget_in_state(store, arguments);
  list_state(store, arguments.has("json"));
  return ExitCode::done;
}

}  // namespace

Command state_command() {
  return {"state",
          "--state DIR [OPTION...] (list | forget IDENTITY...)",
          "Show or edit what lookups with --state have remembered",
          {state_option},
          "certdir state --state state list\ncertdir state --state state forget alice@example.org",
          "0 done; 1 there was nothing to forget; 2 bad usage; 5 the state is damaged or cannot be read.",
          run_state,
          "state json"};
}

}  // namespace certdir
