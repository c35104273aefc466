#include "tests/support/zones.hpp"

#include "base/encoding.hpp"
#include "base/text.hpp"

namespace certdir::test {

std::string published(const std::string& zone, const std::string& input, const Strings& options) {
  return output_of(Strings{"certdir", "publish", "--zone", zone, "-"} + options, input);
}

Zone zone_of(const std::string& name, const std::string& records) {
  return {
      name,
      fmt::format("$ORIGIN {0}.\n$TTL 3600\n@ SOA ns.invalid. hostmaster 1 3600 600 1209600 300\n@ NS ns.invalid.\n{1}",
                  name, records)};
}

Zone signed_zone(const Zone& zone, const Strings& options) {
  const Folder folder;
  folder.write("zone", zone.text);
  const std::string ds =
      shell(folder, fmt::format("key=$(dnssec-keygen -q -a ECDSAP256SHA256 -f KSK -P -1y -A -1y {0}); "
                                "dnssec-signzone -q -S -z -P -O full -f signed -o {0} {1} zone >&2; "
                                "dnssec-dsfromkey -2 \"$key.key\"",
                                zone.name, join(options, " ")));
  std::string text;
  for (const std::string& line : lines_of(slurp(folder / "signed"))) {
    for (const std::string_view word : words(line)) {
      // The signer writes a "+" in a name as it is, which Knot does not read.
      text.append(word.ends_with('.') && has_text(word, "+") ? replaced(std::string(word), "+", "\\043") : word)
          .append(" ");
    }
    text.back() = '\n';
  }
  return {zone.name, text, ds};
}

std::string delegation(const Zone& child) { return child.name + ". NS ns.invalid.\n" + child.ds; }

std::string cert_line(const std::string& owner, int type, ByteView payload) {
  return fmt::format("{} 3600 IN CERT {} 0 0 {}\n", owner, type, to_base64(payload));
}

}  // namespace certdir::test
