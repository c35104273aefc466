#include "lookup/sources/wkd_client.hpp"

#include "base/files/text_decoder.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "mapping/wkd.hpp"
#include "pki/openpgp/pgp_reader.hpp"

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

/// Unlike looks_like_pgp, this also takes a key that is damaged or cut off in its first packet.
bool begins_as_openpgp(ByteView content) {
  if (content.empty()) return false;
  const auto tag = PgpPacket::tag_of(content[0]);
  const bool has_marker = tag == PgpTag::marker && has_text(as_text(content).substr(0, 9), "PGP");
  constexpr std::size_t enough_for_armor = 1024;
  return looks_like_pgp(content) || has_marker || tag == PgpTag::public_key ||
         trim(decode_text(as_text(content).substr(0, enough_for_armor))).starts_with("-----BEGIN PGP");
}

/// Many web servers answer every path with a page, which only means that there is no key.
std::vector<Object> keys_in(ByteView content) {
  if (!begins_as_openpgp(content)) return {};
  std::vector<Object> objects = read_download(content);
  std::erase_if(objects, [](const Object& object) { return kind_of(object) != Kind::openpgp; });
  return objects;
}

bool is_complete(ByteView content) {
  if (!begins_as_openpgp(content))
    return !std::string_view("-----BEGIN PGP").starts_with(trim(decode_text(as_text(content))));
  try {
    return !read_download(content).empty();
  } catch (const Error&) {
    return false;
  }
}

FetchResult fetch_keys(const std::string& url, const WebRoute& route, const Deadline& deadline) {
  FetchResult fetched;
  for (Object& key : keys_in(fetch_url(url, {limits::object_bytes, route, true, is_complete}, deadline)))
    fetched.objects.push_back({.object = std::move(key), .source = url, .is_from_wkd = true});
  fetched.notes.push_back(fmt::format("{}: {}", url, counted(fetched.objects.size(), "key")));
  return fetched;
}

/// Returns nullopt if the domain has no web server.
std::optional<WkdMethod> choose_method(Session& session, const Name& domain) {
  // An archive need not hold the addresses, and its user is better told that no URL is fetched.
  if (session.offline() || has_address(session, wkd_host(domain, WkdMethod::advanced))) return WkdMethod::advanced;
  return has_address(session, domain) ? std::optional(WkdMethod::direct) : std::nullopt;
}

}  // namespace

FetchResult fetch_from_wkd(Session& session, const EmailAddress& address) {
  std::optional<WkdMethod> method;
  try {
    method = choose_method(session, address.domain);
  } catch (const Error& error) {
    return {
        .failures = {{FetchFailure::Cause::url, std::max(error.code(), ExitCode::refused), error.at("WKD").what()}}};
  }
  if (!method) return {.notes = {"WKD: the domain has no web server"}};
  const std::string url = wkd_url(address, *method);
  FetchResult fetched = session.fetch_with(url, TimeShare::most, std::bind_front(fetch_keys, url));
  for (FetchFailure& failed : fetched.failures) failed.message.insert(0, "WKD: ");
  return fetched;
}

}  // namespace certdir
