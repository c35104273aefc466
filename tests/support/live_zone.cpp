#include "tests/support/live_zone.hpp"

#include "base/text.hpp"

namespace certdir::test {

LiveZone::LiveZone(Software software, const std::string& records, ServerOptions options)
    : options_(std::move(options)) {
  const std::string key =
      output_of(software == Software::knot ? Strings{"keymgr", "-t", "update", options_.algorithm}
                                           : Strings{"tsig-keygen", "-a", options_.algorithm, "update"});
  folder_.write("update.key", key);
  const std::string line = lines_with(key, "secret");
  options_.secret = words(line).at(1);
  std::erase_if(options_.secret, [](char c) { return c == '"' || c == ';'; });
  server_.emplace(software, std::vector{zone_of("example.org", records)}, options_);
}

Strings LiveZone::sync_arguments(const std::string& address) const {
  return {"sync",     "--zone", "example.org", "--server", address.empty() ? server().address() : address, "--key",
          key_file(), "-"};
}

Run LiveZone::lookup(const Party& root, const Strings& arguments) const {
  const std::string anchor = folder_.write("root.pem", root.pem());
  return certdir(Strings{"lookup", "--server", server().address(), "--dnssec", "off", "--ca", anchor} + arguments);
}

std::string LiveZone::contents() const {
  std::string text;
  for (const std::string& line : lines_of(
           server().dig({"+noshort", "+noall", "+answer", "+nosplit", "-y", key_argument(), "example.org", "AXFR"}))) {
    for (const std::string_view word : words(line)) text.append(word).append(" ");
    text.back() = '\n';
  }
  return text;
}

void LiveZone::nsupdate(const std::string& script) const {
  output_of({"nsupdate", "-v", "-y", key_argument()}, fmt::format("server 127.0.0.1 {}\n{}", server().port(), script));
}

}  // namespace certdir::test
