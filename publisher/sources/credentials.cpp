#include "publisher/sources/credentials.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/ldap/ldap_url.hpp"
#include "net/uri.hpp"
#include "publisher/source_url.hpp"

namespace certdir {
namespace {

/// Returns the top of the tree that holds the entry `base`, such as "dc=example,dc=org" or "o=corp,c=de". It is empty
/// if `base` is a mere country or top-level domain. Below a country's domain, a short label such as that of co.uk is
/// taken to be shared by many parties.
std::string top_of_tree(const std::string& base) {
  constexpr std::size_t country_domain = std::string_view("dc=uk").size(),
                        short_label = std::string_view("dc=com").size();
  std::string plain = to_lower(base);
  std::erase(plain, ' ');
  std::vector<std::string_view> names = split(plain, ',');
  std::ranges::reverse(names);
  std::string top;
  for (const std::string_view name : names) {
    const bool is_registry = top.empty() || (top.size() == country_domain && name.size() <= short_label);
    const bool is_shared = name.starts_with("c=") || name.starts_with("st=") || name.starts_with("l=") ||
                           (name.starts_with("dc=") && is_registry);
    top = top.empty() ? std::string(name) : fmt::format("{},{}", name, top);
    if (!is_shared) return top;
  }
  return names.size() > 1 && top.starts_with("dc=") ? top : "";
}

struct Server {
  std::string url, host;
  /// These are empty where the URL has none.
  std::string port, tree;

  static Server of(const std::string& url) {
    const Uri uri = Uri::parse_lenient(url).value();
    const std::string port = uri.rest.starts_with(':') ? uri.rest.substr(1, uri.rest.find_first_of("/?#") - 1) : "";
    if (is_vault_url(url)) return {url, to_lower(uri.host), port, ""};
    const LdapUrl parsed = with_place(source_name(url), [&] { return LdapUrl::parse(url); });
    return {url, to_lower(uri.host), std::to_string(parsed.port), top_of_tree(parsed.search.base)};
  }

  bool is_named_by(const std::string& text) const {
    const std::string name = to_lower(text), bracketed = "[" + host + "]";
    return name == host || name == bracketed || name == host + ":" + port || name == bracketed + ":" + port;
  }

  /// The servers of one tree, such as the domains of a forest of Active Directory, share their accounts.
  bool shares_account_with(const Server& other) const {
    constexpr std::array<std::string_view, 4> ldap_ports{"389", "636", "3268", "3269"};
    const bool has_same_port = port == other.port || (contains(ldap_ports, port) && contains(ldap_ports, other.port));
    const bool is_in_same_tree =
        !tree.empty() && !other.tree.empty() &&
        (tree == other.tree || tree.ends_with("," + other.tree) || other.tree.ends_with("," + tree));
    return (host == other.host && has_same_port) || is_in_same_tree;
  }
};

void check_account_is_shared(std::vector<Server> others, std::string_view secret) {
  if (others.empty()) return;
  std::vector<Server> sharing{others.front()};
  for (std::size_t i = 0; i < sharing.size(); ++i) {
    const auto rest = std::stable_partition(
        others.begin(), others.end(), [&](const Server& other) { return !other.shares_account_with(sharing[i]); });
    sharing.insert(sharing.end(), rest, others.end());
    others.erase(rest, others.end());
  }
  if (!others.empty())
    throw input_error(
        "{} and {} may belong to different parties; name each server that is to get the {} with --credentials-for "
        "HOST[:PORT]",
        source_name(sharing.front().url), source_name(others.front().url), secret);
}

}  // namespace

std::vector<std::string> urls_without_credentials(const std::vector<std::string>& urls,
                                                  const std::vector<std::string>& named, const SourceAccess& access) {
  std::vector<Server> directories, vaults;
  for (const std::string& url : urls) {
    if (is_vault_url(url) && access.vault_token.empty())
      throw input_error("{}: Vault lists its certificates only for a token; give --vault-token-file", source_name(url));
    if (is_vault_url(url)) vaults.push_back(Server::of(url));
    if (source_scheme(url).starts_with("ldap") && !access.bind_dn.empty()) directories.push_back(Server::of(url));
  }
  std::vector<std::string> anonymous, unused = named;
  for (const auto& [servers, secret] : {std::pair(&directories, "password"), {&vaults, "token"}}) {
    std::vector<std::string> unnamed;
    for (const Server& server : *servers) {
      const auto names_it = [&](const std::string& name) { return server.is_named_by(name); };
      if (std::ranges::none_of(named, names_it)) unnamed.push_back(server.url);
      std::erase_if(unused, names_it);
    }
    if (unnamed.size() < servers->size()) {
      append(anonymous, std::move(unnamed));
    } else {
      check_account_is_shared(*servers, secret);
    }
  }
  if (!unused.empty())
    throw input_error(
        "--credentials-for {} names no input that takes a password or a token; write the host as its URL has it",
        excerpt(unused[0]));
  return anonymous;
}

}  // namespace certdir
