#include "lookup/archive/signature_window.hpp"

#include <fmt/format.h>

#include <map>

namespace certdir {

void SignatureWindow::add(const Answer& answer) {
  if (answer.security != Security::secure) return;
  // RRSIG times wrap every 2^32 seconds, so a file dated 136 years ahead would validate too. Capping the base at the
  // current time keeps such a date from shifting the window.
  const Time base = std::min(at_, system_time());
  const auto nearest = [base](std::uint32_t serial) {
    return base + Seconds(static_cast<std::int32_t>(serial - static_cast<std::uint32_t>(to_unix(base))));
  };
  // libunbound verified only one of an RRset's signatures and does not say which, so we take the earliest inception and
  // the latest expiration among them.
  std::map<std::pair<Name, RrType>, std::pair<Time, Time>> sets;
  for (const Record& record : answer.evidence) {
    if (record.type != RrType::rrsig) continue;
    const SignatureInfo info = SignatureInfo::decode(record.rdata);
    auto& [from, until] = sets.try_emplace({record.owner, info.covered}, Time::max(), Time::min()).first->second;
    from = std::min(from, nearest(info.inception));
    until = std::max(until, nearest(info.expiration));
  }
  for (const auto& [key, span] : sets)
    window_ = window_ ? std::pair(std::max(window_->first, span.first), std::min(window_->second, span.second)) : span;
}

std::string SignatureWindow::statement(const Provenance& provenance) const {
  const std::string as_of = format_time(at_);
  if (!provenance.retrieved) return fmt::format("from the zone file {}, as of {}", provenance.file, as_of);
  const std::string head = fmt::format("from {}, retrieved {}{}", provenance.file, format_time(*provenance.retrieved),
                                       at_ != *provenance.retrieved ? ", as of " + as_of : "");
  if (!window_) return head + "; no valid signature proves that date, or that the file is whole";
  return fmt::format("{}; that date is proven only as far as the signatures' window, {} to {}", head,
                     format_time(window_->first), format_time(window_->second));
}

}  // namespace certdir
