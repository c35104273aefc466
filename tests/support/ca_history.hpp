// Generates the history of an honest CA: its keys, its certificates, its books, and every CRL that it issued.
#pragma once

#include <random>
#include <string>
#include <vector>

#include "pki/revocation/status.hpp"
#include "tests/support/authority.hpp"

namespace certdir::test {

/// The CRLs of one key and one partition, in the order in which they were issued.
struct CrlSeries {
  std::size_t key;
  std::string url;
  std::vector<Crl> complete = {};
  std::vector<Crl> deltas = {};

  std::string mirror_url() const { return url + ".mirror"; }
  std::string delta_url() const { return url + ".delta"; }
};

struct Subscriber {
  Certificate certificate;
  std::size_t key;
  std::size_t series;
  /// What the CA's books say on each day of the history.
  std::vector<Revocation> books = {};
};

/// The history covers the days 0 to `days - 1`. A complete CRL is due every few days, and a delta, if the CA issues
/// deltas, on every day.
class CaHistory {
 public:
  static constexpr int days = 9;

  explicit CaHistory(std::mt19937& random);

  /// Returns noon of a day, which may lie after the history.
  Time noon(int day) const;
  CertificatePath path_of(const Subscriber& subscriber) const;

  Party root = Party::root();
  /// The CA's certificates, which have one name. There are two if the CA has changed its key.
  std::vector<Party> keys;
  std::vector<CrlSeries> series;
  std::vector<Subscriber> subscribers;
  bool has_deltas;

 private:
  void keep_books(Subscriber& subscriber);
  void issue_crls(std::size_t index);
  CrlSpec changes(std::size_t index, int base_day, int day) const;
  int pick(int count) { return static_cast<int>(random_() % static_cast<unsigned>(count)); }

  std::mt19937& random_;
  bool is_partitioned_;
};

}  // namespace certdir::test
