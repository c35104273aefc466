#include "tests/support/ca_history.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace certdir::test {
namespace {

/// Day 0 of a history, in days from today.
constexpr int first_day = -40;
constexpr int subscribers_in_series = 3;

}  // namespace

CaHistory::CaHistory(std::mt19937& random) : random_(random) {
  has_deltas = pick(2) == 0;
  const int partitions = 1 + pick(3);
  is_partitioned_ = partitions > 1;
  for (int left = 1 + pick(2); left > 0; --left) {
    keys.push_back(root.issue_ca({"/CN=Issuing", {}, -90}));
    for (int partition = 0; partition < partitions; ++partition)
      series.push_back({keys.size() - 1, fmt::format("http://ca.example/{}-{}.crl", keys.size(), partition)});
  }
  for (std::size_t index = 0; index < series.size(); ++index) {
    for (int i = 0; i < subscribers_in_series; ++i) {
      const Strings extensions{crl_point({series[index].url, series[index].mirror_url()})};
      const Party& issuer = keys[series[index].key];
      // Making a key takes longer than all the rest, and a subscriber's own key plays no part.
      subscribers.push_back(
          {issuer.issue({"/CN=User", extensions, -90, 365, root.key}).certificate, series[index].key, index});
      keep_books(subscribers.back());
    }
    issue_crls(index);
  }
}

Time CaHistory::noon(int day) const {
  const Time today = root.certificate.validity().from + std::chrono::days(100);
  return today + std::chrono::days(first_day + day) + std::chrono::hours(12);
}

CertificatePath CaHistory::path_of(const Subscriber& subscriber) const {
  return {subscriber.certificate, keys[subscriber.key].certificate, root.certificate};
}

void CaHistory::keep_books(Subscriber& subscriber) {
  Revocation state = Revocation::good;
  for (int day = 0; day < days; ++day) {
    const int event = pick(16);
    if (state != Revocation::revoked && event == 0) {
      state = Revocation::revoked;
    } else if (state != Revocation::revoked && event <= 4) {
      state = state == Revocation::good ? Revocation::on_hold : Revocation::good;
    }
    subscriber.books.push_back(state);
  }
}

/// Returns the entries of a CRL of `day`: all of them if `base_day` is negative, and otherwise those of the
/// certificates whose status has changed since then (RFC 5280 section 5.2.4).
CrlSpec CaHistory::changes(std::size_t index, int base_day, int day) const {
  CrlSpec spec;
  for (const Subscriber& subscriber : subscribers) {
    if (subscriber.series != index) continue;
    const Revocation state = subscriber.books[day];
    const auto begin = subscriber.books.begin();
    const bool changed =
        base_day >= 0 && std::any_of(begin + base_day, begin + day, [&](auto s) { return s != state; });
    if (base_day >= 0 ? !changed : state == Revocation::good) continue;
    (state == Revocation::revoked   ? spec.revoked
     : state == Revocation::on_hold ? spec.held
                                    : spec.released)
        .push_back(subscriber.certificate);
  }
  if (is_partitioned_) spec.extensions.push_back(issuing_point(series[index].url));
  spec.from_day = first_day + day;
  return spec;
}

void CaHistory::issue_crls(std::size_t index) {
  CrlSeries& list = series[index];
  const int period = has_deltas ? 2 + pick(3) : 1;
  const long first_number = 1 + pick(300);
  // Some CAs base a delta on the complete CRL before the latest, which clients are sure to have.
  const int base_lag = pick(2) * period;
  for (int day = 0; day < days; ++day) {
    if (day % period == 0) {
      CrlSpec spec = changes(index, -1, day);
      spec.number = first_number + day;
      spec.until_day = spec.from_day + period + pick(2);
      if (has_deltas) spec.extensions.push_back(announces_delta(list.delta_url()));
      list.complete.push_back(keys[list.key].crl(spec));
    }
    if (!has_deltas) continue;
    const int base_day = std::max(day - day % period - base_lag, 0);
    CrlSpec spec = changes(index, base_day, day);
    spec.number = first_number + day;
    spec.until_day = spec.from_day + 1 + pick(2);
    spec.extensions.push_back(delta_on(first_number + base_day));
    list.deltas.push_back(keys[list.key].crl(spec));
  }
}

}  // namespace certdir::test
