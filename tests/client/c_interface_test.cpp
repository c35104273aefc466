// Uses libcertdir through its C interface.
#include <openssl/err.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unbound.h>
#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <thread>

#include "api/certdir.h"
#include "base/files/output_file.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::c_interface_test {
namespace {

using Options = Owned<certdir_options, certdir_options_free>;
using Opened = Owned<certdir_client, certdir_close>;
using Verdict = Owned<certdir_report, certdir_report_free>;

/// `words` are written as on the command line, and each option has a value.
Options options_of(const Strings& words) {
  Options options(certdir_options_new());
  for (std::size_t i = 0; i < words.size(); i += 2)
    REQUIRE(certdir_options_add(options.get(), words[i].c_str() + 2, words.at(i + 1).c_str()) == 0);
  return options;
}

struct Library {
  Strings words() const { return served.options() + served.ca(pki.root); }
  Opened open() const { return Opened(certdir_open(options_of(words()).get())); }

  Hierarchy pki;
  Party alice = pki.issuing.user("alice@example.org"), bob = pki.issuing.user("bob@example.org");
  Keyring keyring;
  std::string key = keyring.exported(keyring.generate("carol@example.org"));
  Served served{published("example.org", pki.pem({bob.certificate}) + alice.pem() + bob.pem()) +
                published("example.org", key)};
};

certdir_status status_of(certdir_report* report) { return certdir_report_status(Verdict(report).get()); }

}  // namespace

TEST_CASE("the library exports these functions under these versions, and nothing else") {
  const Strings released{
      "close",        "last_error",  "last_error_status", "lookup",       "open",          "options_add",
      "options_free", "options_new", "options_set_log",   "report_count", "report_data",   "report_free",
      "report_json",  "report_kind", "report_may_retry",  "report_pem",   "report_status", "verify",
      "version"};
  Strings exported;
  for (const std::string& line : lines_of(output_of(
           {"nm", "--dynamic", "--defined-only", "--format=just-symbols", program_folder() + "/libcertdir.so.1"}))) {
    if (!line.starts_with("CERTDIR_")) exported.push_back(replaced(line, "@@CERTDIR_", "@"));
  }
  Strings expected;
  for (const std::string& name : released) expected.push_back("certdir_" + name + "@1");
  for (const std::string name : {"read_config", "request_cancel", "request_start", "rule"})
    expected.push_back("certdir_" + name + "@2");
  CHECK(std::ranges::is_permutation(exported, expected));
  CHECK_LACKS(output_of({"objdump", "-p", program_folder() + "/certdir"}), "libcertdir");
}

TEST_CASE_FIXTURE(Library, "a report has the program's verdict and JSON, and outlives its client") {
  Opened client = open();
  for (const char* identity :
       {"alice@example.org", "bob@example.org", "nobody@example.org", "not an address", "u@example.net"}) {
    const Verdict report(certdir_lookup(client.get(), identity, nullptr));
    const Run program = served.lookup(served.ca(pki.root) + Strings{identity});
    CHECK(certdir_report_status(report.get()) == program.code);
    CHECK(certdir_report_may_retry(report.get()) == (program.code == 5 ? 1 : 0));
    if (program.code != 5)
      CHECK(output_without_valid_until({0, certdir_report_json(report.get())}) == output_without_valid_until(program));
  }
  const Verdict found(
      certdir_lookup(client.get(), "carol@example.org", options_of({"--kind", "any", "--best", "yes"}).get()));
  const Verdict verified(certdir_verify(client.get(), alice.certificate.der().data(), alice.certificate.der().size(),
                                        "alice@example.org", nullptr));
  client.reset();
  CHECK(std::string(certdir_report_kind(found.get(), 0)) == "openpgp");
  std::size_t size = 0;
  const std::uint8_t* data = certdir_report_data(verified.get(), 0, &size);
  CHECK(Bytes(data, data + size) == alice.certificate.der());
  CHECK(certdir_report_pem(verified.get(), 0) == alice.pem());
  CHECK(certdir_report_data(verified.get(), certdir_report_count(verified.get()), &size) == nullptr);
  CHECK(size == 0);
}

TEST_CASE_FIXTURE(Library, "certdir_verify judges one certificate, for the identity and purpose that are asked") {
  const Opened client = open();
  const auto verify = [&](const std::string& pem, const char* identity, const Strings& request = {}) {
    return status_of(certdir_verify(client.get(), pem.data(), pem.size(), identity, options_of(request).get()));
  };
  CHECK(verify(alice.pem() + pki.issuing.pem(), nullptr) == CERTDIR_ACCEPTED);
  CHECK(verify(alice.pem(), "bob@example.org") == CERTDIR_REFUSED);
  CHECK(verify(bob.pem(), nullptr) == CERTDIR_REFUSED);
  CHECK(verify(pki.issuing.user("s@example.org", {"keyUsage=digitalSignature"}).pem(), nullptr,
               {"--purpose", "encrypt"}) == CERTDIR_REFUSED);
  for (const std::string& wrong : {alice.pem() + bob.pem(), std::string(), std::string("junk"), key})
    CHECK(verify(wrong, nullptr) == CERTDIR_BAD_INPUT);
}

TEST_CASE_FIXTURE(Library, "a null or wrong argument is an error") {
  const Options options = options_of({});
  CHECK(certdir_options_add(nullptr, "ca", "x") == -1);
  CHECK(certdir_options_add(options.get(), nullptr, "x") == -1);
  CHECK(certdir_options_add(options.get(), "ca", nullptr) == -1);
  CHECK(certdir_options_add(options.get(), "revokation", "off") == -1);
  CHECK_HAS(certdir_last_error(), "revocation");
  std::thread([] { CHECK(std::string(certdir_last_error()).empty()); }).join();
  CHECK(certdir_open(nullptr) == nullptr);
  CHECK(certdir_open(options_of(served.options() + Strings{"--ca", "/nonexistent"}).get()) == nullptr);
  CHECK(certdir_last_error_status() == CERTDIR_BAD_INPUT);
  const Opened client = open();
  CHECK(status_of(certdir_lookup(nullptr, "alice@example.org", nullptr)) == CERTDIR_BAD_INPUT);
  CHECK(status_of(certdir_lookup(client.get(), nullptr, nullptr)) == CERTDIR_BAD_INPUT);
  CHECK(status_of(certdir_lookup(client.get(), "alice@example.org", options_of({"--revocation", "off"}).get())) ==
        CERTDIR_BAD_INPUT);
  CHECK(status_of(certdir_verify(client.get(), nullptr, 5, nullptr, nullptr)) == CERTDIR_BAD_INPUT);
  CHECK(status_of(certdir_verify(client.get(), "", SIZE_MAX, nullptr, nullptr)) == CERTDIR_BAD_INPUT);
  CHECK(certdir_report_status(nullptr) == CERTDIR_FAILED);
  CHECK(certdir_report_count(nullptr) == 0);
  CHECK(certdir_report_kind(nullptr, 0) == nullptr);
  certdir_options_set_log(nullptr, nullptr, nullptr);
  certdir_close(nullptr);
}

TEST_CASE_FIXTURE(Library, "the host keeps its OpenSSL errors, its working folder, and libunbound's retries") {
  // The host's context is set up before ours, and its first question gets no answer.
  std::atomic<int> questions = 0;
  const DnsMock lossy(served.server().port(),
                      [&](Message& /*answer*/, Transport /*transport*/) { return ++questions != 2; });
  const Owned<ub_ctx, ub_ctx_delete> own(ub_ctx_create());
  ub_ctx_set_fwd(own.get(), replaced(lossy.address(), ":", "@").c_str());
  const auto host_resolves = [&](const char* name) {
    ub_result* result = nullptr;
    const bool has_data =
        ub_resolve(own.get(), name, static_cast<int>(RrType::cert), 1, &result) == 0 && result->havedata != 0;
    ub_resolve_free(result);
    return has_data;
  };
  CHECK(host_resolves("alice.example.org"));

  const std::filesystem::path start = std::filesystem::current_path();
  std::filesystem::current_path(served.folder().path());
  write_file("relative.pem", pki.root.pem());
  ERR_raise_data(ERR_LIB_USER, 7, "of the host");
  const Opened client(certdir_open(options_of(served.options() + Strings{"--ca", "relative.pem"}).get()));
  std::filesystem::current_path(start);
  CHECK(status_of(certdir_verify(client.get(), "\x30\x82junk", 6, nullptr, nullptr)) == CERTDIR_BAD_INPUT);
  const char* text = nullptr;
  CHECK(ERR_GET_REASON(ERR_get_error_all(nullptr, nullptr, nullptr, &text, nullptr)) == 7);
  CHECK(std::string(text) == "of the host");
  CHECK(ERR_peek_error() == 0);
  CHECK(status_of(certdir_lookup(client.get(), "alice@example.org", nullptr)) == CERTDIR_ACCEPTED);
  CHECK(seconds_for([&] { CHECK(host_resolves("bob.example.org")); }) < 10);
}

TEST_CASE_FIXTURE(Library, "a thread that is cancelled finishes its call") {
  const Opened client = open();
  certdir_status status = CERTDIR_FAILED;
  std::thread([&] {
    pthread_cancel(pthread_self());
    status = status_of(certdir_lookup(client.get(), "alice@example.org", nullptr));
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
  }).join();
  CHECK(status == CERTDIR_ACCEPTED);
}

TEST_CASE_FIXTURE(Library, "after a fork among busy threads, the old client fails at once and a new one works") {
  // The sanitizers do not support new threads in the child of a process that has threads.
  if (is_program_sanitized()) return;
  const Opened client = open();
  const Options options = options_of(words());
  std::atomic<bool> is_over = false;
  std::vector<std::thread> threads(4);
  for (std::thread& thread : threads) {
    thread = std::thread([&] {
      while (!is_over)
        certdir_report_free(certdir_lookup(Opened(certdir_open(options.get())).get(), "alice@example.org", nullptr));
    });
  }
  for (int i = 0; i < 30; ++i) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(20);
      const bool old_fails = status_of(certdir_lookup(client.get(), "alice@example.org", nullptr)) == CERTDIR_FAILED;
      _exit(old_fails && status_of(certdir_lookup(certdir_open(options.get()), "alice@example.org", nullptr)) ==
                             CERTDIR_ACCEPTED
                ? 0
                : 1);
    }
    int status = -1;
    waitpid(child, &status, 0);
    CHECK(status == 0);
  }
  is_over = true;
  for (std::thread& thread : threads) thread.join();
}

}  // namespace certdir::test::c_interface_test
