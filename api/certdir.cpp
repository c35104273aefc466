// Implements the C interface over the lookup client. Every function that can throw goes through guarded().
#pragma GCC visibility push(default)
#include <pthread.h>

#include "api/certdir.h"
#pragma GCC visibility pop

#include <array>
#include <cstring>
#include <filesystem>

#include "api/fork_gate.hpp"
#include "base/containers.hpp"
#include "base/limits.hpp"
#include "lookup/client.hpp"
#include "lookup/settings.hpp"
#include "pki/x509/openssl_error_queue.hpp"

struct certdir_options {
  certdir::Settings settings = certdir::client_settings();
  /// The options in the order in which they were added.
  std::vector<std::pair<std::string, std::string>> added;
  certdir_log_fn* log = nullptr;
  void* user = nullptr;
  /// These two are for options that are used as a request.
  std::optional<certdir::Deadline::Clock::time_point> start;
  std::stop_source cancellation;
};

struct certdir_client {
  std::unique_ptr<certdir::Client> client;
};

struct certdir_report {
  struct Accepted {
    std::string kind, pem;
    certdir::Bytes data;
  };

  certdir_status status;
  bool may_retry;
  std::string json;
  std::vector<Accepted> accepted = {};
};

namespace certdir {
namespace {

/// It needs neither an allocation nor a destructor, so it works without memory and while a thread ends.
struct LastError {
  std::array<char, 1024> text;
  certdir_status status;
};
thread_local LastError last_error{{}, CERTDIR_FAILED};

void set_last_error(std::string_view text, ExitCode code) noexcept {
  last_error.text.at(text.copy(last_error.text.data(), last_error.text.size() - 1)) = '\0';
  last_error.status = code == ExitCode::bad_input ? CERTDIR_BAD_INPUT : CERTDIR_FAILED;
}

/// Cancellation unwinds the stack, which the libraries below us and the guard here do not allow for.
class CancellationPutOff {
 public:
  CancellationPutOff() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &earlier_); }
  CancellationPutOff(const CancellationPutOff&) = delete;
  CancellationPutOff& operator=(const CancellationPutOff&) = delete;
  ~CancellationPutOff() { pthread_setcancelstate(earlier_, nullptr); }

 private:
  int earlier_ = PTHREAD_CANCEL_ENABLE;
};

/// Returns the result of `work`, or `otherwise` if it throws.
template <typename Value, typename Work>
Value guarded(Value otherwise, Work work) noexcept {
  const CancellationPutOff cancellation;
  try {
    const RunningCall running;
    const OpensslErrorsSetAside errors_of_host;
    return work();
  } catch (...) {
    const Error error = current_error();
    set_last_error(error.what(), error.code());
    return otherwise;
  }
}

template <typename Pointer>
Pointer not_null(Pointer pointer, std::string_view name) {
  if (pointer == nullptr) throw input_error("the argument {} is NULL", name);
  return pointer;
}

/// Returns the options, and those of their config file that they do not set. Each path is made absolute, because the
/// files are read again when they change, by which time the host may have another working folder.
Settings settings_of(const certdir_options& options) {
  Settings settings = client_settings();
  if (const auto path = options.settings.value("config"))
    settings.replace(read_client_config(std::filesystem::absolute(*path)));
  for (const auto& [name, value] : options.added) settings.replace({{name, {}}});
  for (const auto& [name, value] : options.added)
    settings.add(
        name, settings.option(name).takes_path() && value != "-" ? std::filesystem::absolute(value).string() : value);
  return settings;
}

Request request_of(std::string identity, const certdir_options* options) {
  Request request{std::move(identity)};
  if (options == nullptr) return request;
  for (const auto& [name, value] : options->added) {
    if (!contains(std::array{"kind", "purpose", "best", "timeout"}, name))
      throw input_error(
          "a request cannot set {}, but only kind, purpose, best and timeout; open another client for that", name);
    if (name == "best") request.best = parse_switch(value);
  }
  request.start = options->start;
  request.cancellation = options->cancellation.get_token();
  request.kind = options->settings.value("kind");
  request.purpose = options->settings.value("purpose");
  request.timeout = options->settings.value("timeout");
  return request;
}

char* copy_for_caller(const Json& json) {
  char* copy = strdup(json.line().c_str());
  if (copy == nullptr) throw std::bad_alloc();
  return copy;
}

template <typename Ask>
certdir_report* report_on(const char* identity, Ask ask) noexcept {
  return guarded<certdir_report*>(nullptr, [&] {
    Report report;
    try {
      report = ask();
    } catch (const Error& error) {
      report = Report::of_error(identity != nullptr ? identity : "", error);
    }
    if (!report.error.empty()) set_last_error(report.error, report.code);
    certdir_report made{static_cast<certdir_status>(report.code), report.may_succeed_later(), report.json()};
    for (const Result& result : report.results) {
      if (result.accepted())
        made.accepted.push_back(
            {std::string(kind_name(kind_of(result.object))), text_form_of(result.object), encoding_of(result.object)});
    }
    return std::make_unique<certdir_report>(std::move(made)).release();
  });
}

const certdir_report::Accepted* accepted_at(const certdir_report* report, std::size_t index) noexcept {
  if (index < certdir_report_count(report)) return &report->accepted[index];
  set_last_error("the report has no accepted object with that index", ExitCode::bad_input);
  return nullptr;
}

}  // namespace
}  // namespace certdir

using certdir::guarded;
using certdir::not_null;

const char* certdir_version() { return CERTDIR_VERSION; }
const char* certdir_last_error() { return certdir::last_error.text.data(); }
certdir_status certdir_last_error_status() { return certdir::last_error.status; }

certdir_options* certdir_options_new() {
  return guarded<certdir_options*>(nullptr, [] { return std::make_unique<certdir_options>().release(); });
}

int certdir_options_add(certdir_options* options, const char* name, const char* value) {
  return guarded(-1, [&] {
    std::pair<std::string, std::string> option(not_null(name, "name"), not_null(value, "value"));
    not_null(options, "options")->added.reserve(options->added.size() + 1);
    options->settings.add(option.first, option.second);
    options->added.push_back(std::move(option));
    return 0;
  });
}

void certdir_options_set_log(certdir_options* options, certdir_log_fn* log, void* user) {
  if (options == nullptr) return certdir::set_last_error("the argument options is NULL", certdir::ExitCode::bad_input);
  options->log = log;
  options->user = user;
}

void certdir_options_free(certdir_options* options) { delete options; }

char* certdir_read_config(const char* path, const char* section) {
  return guarded<char*>(nullptr, [&] {
    const std::string absolute = std::filesystem::absolute(not_null(path, "path"));
    certdir::Json options;
    for (const auto& [name, values] : certdir::read_client_config(absolute, not_null(section, "section")))
      options.set(name, values);
    return certdir::copy_for_caller(certdir::Json().set("options", options));
  });
}

certdir_client* certdir_open(const certdir_options* options) {
  return guarded<certdir_client*>(nullptr, [&] {
    const certdir::Settings settings = certdir::settings_of(*not_null(options, "options"));
    certdir::ClientUse use;
    if (options->log != nullptr) {
      use.on_message = [log = options->log, user = options->user](certdir::Log::Level level, std::string_view line) {
        log(user, level == certdir::Log::Level::warning ? 1 : 0, std::string(line).c_str());
      };
    }
    certdir_client opened{certdir::value_or_throw(certdir::Client::open(settings, use))};
    return std::make_unique<certdir_client>(std::move(opened)).release();
  });
}

void certdir_close(certdir_client* client) {
  guarded(false, [client] {
    delete client;
    return true;
  });
}

char* certdir_rule(certdir_client* client, const char* identity_or_null) {
  return guarded<char*>(nullptr, [&] {
    return certdir::copy_for_caller(certdir::value_or_throw(
        not_null(client, "client")->client->rule_for(identity_or_null != nullptr ? identity_or_null : "")));
  });
}

void certdir_request_start(certdir_options* request) {
  if (request != nullptr) request->start = certdir::Deadline::Clock::now();
}

void certdir_request_cancel(certdir_options* request) {
  if (request != nullptr) request->cancellation.request_stop();
}

certdir_report* certdir_lookup(certdir_client* client, const char* identity, const certdir_options* request) {
  return certdir::report_on(identity, [&] {
    return not_null(client, "client")->client->look_up(certdir::request_of(not_null(identity, "identity"), request));
  });
}

certdir_report* certdir_verify(certdir_client* client, const void* pem_or_der, size_t size,
                               const char* identity_or_null, const certdir_options* request) {
  return certdir::report_on(identity_or_null, [&] {
    if (size > certdir::limits::crl_bytes) throw certdir::input_error("size is over the limit of 256 MiB");
    const certdir::ByteView data(static_cast<const std::uint8_t*>(not_null(pem_or_der, "pem_or_der")), size);
    const bool has_identity = identity_or_null != nullptr;
    return not_null(client, "client")
        ->client->verify(data, certdir::request_of(has_identity ? identity_or_null : "the data", request),
                         has_identity);
  });
}

certdir_status certdir_report_status(const certdir_report* report) {
  return report != nullptr ? report->status : CERTDIR_FAILED;
}
int certdir_report_may_retry(const certdir_report* report) { return report != nullptr && report->may_retry ? 1 : 0; }
const char* certdir_report_json(const certdir_report* report) {
  return report != nullptr ? report->json.c_str() : nullptr;
}
size_t certdir_report_count(const certdir_report* report) { return report != nullptr ? report->accepted.size() : 0; }

const char* certdir_report_kind(const certdir_report* report, size_t index) {
  const auto* object = certdir::accepted_at(report, index);
  return object != nullptr ? object->kind.c_str() : nullptr;
}

const uint8_t* certdir_report_data(const certdir_report* report, size_t index, size_t* size) {
  const auto* object = certdir::accepted_at(report, index);
  if (size != nullptr) *size = object != nullptr ? object->data.size() : 0;
  return object != nullptr ? object->data.data() : nullptr;
}

const char* certdir_report_pem(const certdir_report* report, size_t index) {
  const auto* object = certdir::accepted_at(report, index);
  return object != nullptr ? object->pem.c_str() : nullptr;
}

void certdir_report_free(certdir_report* report) { delete report; }
