#include "lookup/request.hpp"

#include <array>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/parsed_json.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

std::optional<std::string> text_member(const ParsedJson& object, std::string_view key) {
  const ParsedJson member = object[key];
  if (!member.is_null() && !member.text()) throw input_error("the request's \"{}\" must be a string", key);
  return member.text();
}

void read_members(const ParsedJson& object, Request& request) {
  for (const std::string& key : object.keys()) {
    if (!contains(std::array{"identity", "id", "purpose", "kind", "best", "timeout"}, key)) {
      throw input_error("the request has the unknown key {}; there are identity, id, purpose, kind, best and timeout",
                        excerpt(key));
    }
  }
  if (!text_member(object, "identity")) throw input_error("the request has no \"identity\"");
  request.purpose = text_member(object, "purpose");
  request.kind = text_member(object, "kind");
  request.best = object["best"].boolean();
  if (!request.best && !object["best"].is_null()) throw input_error("the request's \"best\" must be true or false");
  if (const ParsedJson timeout = object["timeout"]; !timeout.is_null())
    request.timeout = timeout.text().value_or(std::string(trim(timeout.to_json().line())));
}

}  // namespace

Request Request::of_line(std::string_view line) {
  Request request{std::string(line)};
  if (!line.starts_with('{')) return request;
  request.id.emplace();
  try {
    const ParsedJson object = ParsedJson::parse(line);
    request.id.emplace(object["id"].to_json());
    request.identity = object["identity"].text().value_or("");
    read_members(object, request);
  } catch (const Error& error) {
    request.mistake = error.what();
  }
  return request;
}

}  // namespace certdir
