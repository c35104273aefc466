#include "lookup/trust/revocation_blocks.hpp"

#include <algorithm>

namespace certdir {
namespace {

std::optional<std::string> fault_of(const Crl& crl, Time now) {
  // For OpenSSL a CRL is stale from the very second of its next update.
  const auto& due = crl.validity().until;
  return due && *due <= now ? "is stale: its next update was due " + format_time(*due) : crl.flaw();
}

}  // namespace

std::optional<FetchFailure> unproven_absence(Session& session, const std::vector<FetchFailure>& failures) {
  return find_failure_if(failures, [&](const FetchFailure& failed) {
    if (failed.cause == FetchFailure::Cause::question)
      return failed.code == ExitCode::bogus || session.may_be_signed(failed.name);
    return failed.cause == FetchFailure::Cause::pointer && failed.secure;
  });
}

std::optional<FetchFailure> unread_source(const Session& session, const std::vector<FetchFailure>& failures) {
  return find_failure_if(failures, [&](const FetchFailure& failed) {
    if (failed.cause == FetchFailure::Cause::record) return failed.secure;
    // An archive cannot hold what was fetched, and a hole in it is no proof that there was nothing.
    return failed.cause == FetchFailure::Cause::pointer ||
           (failed.cause == FetchFailure::Cause::url && session.offline());
  });
}

std::optional<FetchFailure> unusable_crl(const std::vector<Certificate>& unknown, const std::vector<Crl>& crls,
                                         Time now) {
  for (const Certificate& certificate : unknown) {
    for (const Crl& crl : crls) {
      const auto fault = crl.could_clear(certificate) ? fault_of(crl, now) : std::nullopt;
      if (fault)
        return FetchFailure{FetchFailure::Cause::record, ExitCode::refused,
                            fmt::format("the {} {}; its CA must publish a new one", describe(crl), *fault)};
    }
  }
  return std::nullopt;
}

std::optional<FetchFailure> archive_hole(const Session& session, const std::vector<Certificate>& unknown,
                                         const std::vector<FetchFailure>& failures) {
  const auto& from = session.replayed_file();
  if (!from || !from->retrieved) return std::nullopt;
  for (const Certificate& certificate : unknown) {
    const auto is_its_index = [hash = certificate.issuer().hash()](const Answer& answer) {
      return answer.usable() && answer.question.name.first_label() == hash;
    };
    if (std::ranges::any_of(session.answers(), is_its_index)) continue;
    if (auto failed =
            find_failure_if(failures, [](const FetchFailure& g) { return g.cause == FetchFailure::Cause::question; }))
      return failed;
  }
  const auto is_secure = [](const Answer& answer) { return answer.security == Security::secure; };
  if (from->counted || std::ranges::all_of(session.answers(), is_secure)) return std::nullopt;
  return FetchFailure{
      FetchFailure::Cause::record, ExitCode::refused,
      fmt::format("{} is not as --save wrote it, and may have lost the CRL; save it again, or give the CRL with --crl",
                  from->file)};
}

}  // namespace certdir
