#include <random>

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/zone_lexer.hpp"
#include "lookup/archive/archive.hpp"
#include "mapping/identity.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/test.hpp"

namespace certdir::test::properties_test {
namespace {

/// The same numbers on every run and every platform.
class Dice {
 public:
  std::size_t below(std::size_t bound) { return engine_() % bound; }

  std::string bytes(std::size_t least, std::size_t most) {
    std::string text(least + below(most - least + 1), '\0');
    for (char& c : text) c = below(2) == 0 ? static_cast<char>(below(256)) : ".\\ ;(\"@*$\n0a"[below(12)];
    return text;
  }

  Name name() {
    Name made;
    for (std::size_t labels = below(4); labels > 0; --labels) made = made.child(bytes(1, 20));
    return made;
  }

  std::string mutated(std::string text) {
    for (std::size_t changes = 1 + below(3); changes > 0 && !text.empty(); --changes)
      text.replace(below(text.size()), below(3), below(4) == 0 ? text.substr(below(text.size()), 20) : bytes(0, 2));
    return text;
  }

 private:
  std::mt19937 engine_{4398};
};

}  // namespace

TEST_CASE("every parser takes its seeds, and keeps its properties on damaged ones") {
  Dice dice;
  for (const FuzzTarget& target : fuzz_targets()) {
    const Strings seeds = target.seeds();
    std::size_t accepted = 0;
    constexpr std::size_t rounds = 1500;
    for (std::size_t round = 0; round < rounds; ++round) {
      const std::string input = round < seeds.size() ? seeds[round] : dice.mutated(seeds[round % seeds.size()]);
      INFO(std::string(target.name), ": ", to_hex(as_bytes(input)));
      accepted += target.accepts(as_bytes(input)) ? 1 : 0;
      if (round < seeds.size()) REQUIRE(accepted == round + 1);
    }
    INFO(std::string(target.name), " accepted ", accepted);
    CHECK((accepted > seeds.size() && accepted < rounds));
  }
}

TEST_CASE("any name goes through text and wire unchanged") {
  Dice dice;
  for (int round = 0; round < 3000; ++round) {
    const Name name = dice.name();
    const std::string text = name.text();
    ByteReader reader(name.wire());
    REQUIRE(ZoneLexer(text).next().value_or(ZoneEntry()).tokens == std::vector<std::string_view>{text});
    REQUIRE(same_bytes(Name::parse(text).wire(), Name::read(reader).wire()));
  }
}

TEST_CASE("any records go through both forms of an archive unchanged") {
  Dice dice;
  for (int round = 0; round < 300; ++round) {
    Archive archive;
    archive.blocks.push_back({from_unix(static_cast<std::int64_t>(dice.below(1 << 30) << dice.below(20)))});
    for (const int type : {1, 16, 25, 28, 37, 43, 48, 50, 52, 53, 61, 257, 65280}) {
      archive.blocks[0].records.push_back({dice.name(), static_cast<RrType>(type),
                                           static_cast<std::uint32_t>(dice.below(1UL << 32)),
                                           to_bytes(as_bytes(dice.bytes(0, 24)))});
    }
    for (const auto format : {Archive::Format::text, Archive::Format::binary}) {
      const Archive again = Archive::parse(archive.encode(format), "file");
      REQUIRE(again.blocks.at(0).retrieved == archive.blocks[0].retrieved);
      REQUIRE(again.blocks.at(0).records == archive.blocks[0].records);
    }
  }
}

TEST_CASE("any mailbox goes through its text unchanged") {
  Dice dice;
  for (int round = 0; round < 3000; ++round) {
    std::string local(1 + dice.below(12), ' ');
    for (char& c : local) c = static_cast<char>(' ' + dice.below(95));
    const EmailAddress address{local, Name::parse("example.org")};
    REQUIRE(EmailAddress::parse(address.text()).local == local);
  }
}

}  // namespace certdir::test::properties_test
