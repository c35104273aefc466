// Checks which replies of a WKD host mean that there is no key, and which are failures.
#include "base/encoding.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::wkd_reply_test {
namespace {

struct WkdHost {
  int exit_code_for(const std::string& reply, const std::string& address = "u@example.org") const {
    require_own_network();
    const HttpMock host([&reply](const HttpRequest&) { return reply; }, identity, 443);
    return run(Strings{"env", "SSL_CERT_FILE=" + served.ca(ca)[1], "certdir", "lookup", "--wkd", "--allow-private-urls",
                       address} +
               served.options())
        .code;
  }

  Party ca = Party::root(), identity = ca.issue({"/CN=Web", {"subjectAltName=DNS:openpgpkey.example.org"}});
  Served served{fmt::format("openpgpkey A 127.0.0.1\n{}._smimecert SMIMEA 3 0 1 {}\n",
                            to_hex(sha256(as_bytes("hash"))).substr(0, 56), ca.fingerprint())};
  Keyring keyring;
  std::string key = keyring.exported(keyring.generate("u@example.org"));
};

}  // namespace

TEST_CASE_FIXTURE(WkdHost, "403, 404, 410 and a page that is not OpenPGP data mean no key, and other statuses fail") {
  CHECK(exit_code_for(http_response(200, key)) == 0);
  for (const int status : {403, 404, 410}) CHECK_MESSAGE(exit_code_for(http_response(status, "No.")) == 1, status);
  for (const char* page : {"", "<html>", "\xEF\xBB\xBF<html>", "{}", "Welcome", "\x89PNG\r\n"})
    CHECK_MESSAGE(exit_code_for(http_response(200, page)) == 1, page);
  for (const int status : {204, 206, 400, 401, 429, 500, 503})
    CHECK_MESSAGE(exit_code_for(http_response(status, "")) == 5, status);
  CHECK(exit_code_for(http_response(200, key.substr(0, key.size() / 2))) == 3);
}

TEST_CASE_FIXTURE(WkdHost, "a reply that ends early is a failure, whatever its status") {
  for (const std::string& whole : {http_response(200, key), http_response(404, "There is no such page.")}) {
    const std::size_t body = whole.find("\r\n\r\n") + 4;
    for (const std::size_t size : {std::size_t{0}, whole.find('\n') + 1, body - 9, body - 2, body, whole.size() - 1})
      CHECK_MESSAGE(exit_code_for(whole.substr(0, size)) == 5, whole.substr(0, size));
  }
}

TEST_CASE_FIXTURE(WkdHost, "a reply without a length is a failure unless its body shows that it is whole") {
  const std::string head = "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n";
  CHECK(exit_code_for(head + key) == 0);
  CHECK(exit_code_for(head + "<html>") == 1);
  for (const std::string& start : {std::string(), std::string("-----"), key.substr(0, 20)})
    CHECK(exit_code_for(head + start) == 5);
}

TEST_CASE_FIXTURE(WkdHost, "a key of an unknown version is damaged, and a certificate's hash hides no key") {
  CHECK(exit_code_for(http_response(200, std::string(key).replace(2, 1, "D"))) == 3);
  CHECK(exit_code_for(http_response(200, key), "hash@example.org") == 3);
  CHECK(exit_code_for(http_response(200, keyring.exported(keyring.generate("hash@example.org"))), "hash@example.org") ==
        0);
}

}  // namespace certdir::test::wkd_reply_test
