#include "cli/commands/batch_line.hpp"

#include <array>

#include "base/containers.hpp"
#include "base/parsed_json.hpp"
#include "base/unicode.hpp"
#include "cli/options/trust_options.hpp"

namespace certdir {
namespace {

std::optional<std::string> text_member(const ParsedJson& request, std::string_view key) {
  const ParsedJson member = request[key];
  if (!member.is_null() && !member.text()) throw input_error("the request's \"{}\" must be a string", key);
  return member.text();
}

Report answer(const ParsedJson& request, const Arguments& arguments, Client& client) {
  for (const std::string& key : request.keys()) {
    if (!contains(std::array{"identity", "id", "purpose", "kind"}, key))
      throw input_error("the request has the unknown key {}; there are identity, id, purpose and kind", excerpt(key));
  }
  const auto identity = text_member(request, "identity");
  if (!identity) throw input_error("the request has no \"identity\"");
  return client.look_up(*identity, with_request(client.policy(), arguments, text_member(request, "purpose"),
                                                text_member(request, "kind")));
}

}  // namespace

LookupRunner::Job batch_job(std::string_view line, const Arguments& arguments) {
  if (!line.starts_with('{'))
    return {[identity = std::string(line)](Client& client) { return client.look_up(identity); }};
  try {
    const ParsedJson request = ParsedJson::parse(line);
    const auto run = [request, &arguments](Client& client) {
      try {
        return answer(request, arguments, client);
      } catch (const Error& error) {
        return Report::of_error(request["identity"].text().value_or(""), error);
      }
    };
    return {run, std::make_optional(request["id"].to_json())};
  } catch (const Error& error) {
    return {[report = Report::of_error(std::string(line), error)](Client&) { return report; },
            std::make_optional(Json())};
  }
}

}  // namespace certdir
