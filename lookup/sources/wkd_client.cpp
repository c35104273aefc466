#include "lookup/sources/wkd_client.hpp"

#include "base/limits.hpp"
#include "base/text.hpp"
#include "mapping/wkd.hpp"

namespace certdir {
namespace {

/// A failed or bogus answer throws, because forging an absence would otherwise choose the host.
bool has_address(Session& session, const Name& host) {
  for (const RrType type : {RrType::a, RrType::aaaa}) {
    const Answer& answer = session.ask({host, type});
    if (!answer.usable()) throw answer.error();
    if (!answer.records.empty()) return true;
  }
  return false;
}

/// Many web servers answer every path with a page, which only means that there is no key.
std::vector<Object> keys_in(ByteView content) {
  if (trim(as_text(content)).empty() || trim(as_text(content)).starts_with('<')) return {};
  std::vector<Object> objects = read_download(content);
  std::erase_if(objects, [](const Object& object) { return kind_of(object) != Kind::openpgp; });
  return objects;
}

FetchResult fetch_keys(Session& session, const EmailAddress& address) {
  if (session.offline()) throw failure("it is not in the archive, and nothing is fetched with --from");
  const bool is_advanced = has_address(session, wkd_host(address.domain, WkdMethod::advanced));
  if (!is_advanced && !has_address(session, address.domain)) return {.notes = {"WKD: the domain has no web server"}};
  const std::string url = wkd_url(address, is_advanced ? WkdMethod::advanced : WkdMethod::direct);
  const FetchRules rules{limits::object_bytes, session.sources().web_route(), true};
  FetchResult fetched;
  for (Object& key : with_place(url, [&] {
         return keys_in(fetch_url(url, rules, session.deadline().share(session.deadline().remaining() * 4 / 5)));
       }))
    fetched.objects.push_back({.object = std::move(key), .source = url, .is_from_wkd = true});
  session.sources().note_fetched(url);
  fetched.notes.push_back(fmt::format("{}: {}", url, counted(fetched.objects.size(), "key")));
  return fetched;
}

}  // namespace

FetchResult fetch_from_wkd(Session& session, const EmailAddress& address) {
  try {
    return fetch_keys(session, address);
  } catch (const Error& error) {
    if (error.is_permanent()) throw;
    return {
        .failures = {{FetchFailure::Cause::url, std::max(error.code(), ExitCode::refused), error.at("WKD").what()}}};
  }
}

}  // namespace certdir
