#include "base/time.hpp"

#include <algorithm>
#include <ctime>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

std::tm calendar(Time time) {
  const std::time_t seconds = to_unix(time);
  std::tm fields{};
  if (gmtime_r(&seconds, &fields) == nullptr) throw input_error("the time {} is out of range", seconds);
  return fields;
}

std::string without(std::string_view text, char unwanted) {
  std::string rest(text);
  std::erase(rest, unwanted);
  return rest;
}

std::optional<Seconds> parse_offset(std::string_view text) {
  if (text.empty() || equal_ignoring_case(text, "Z")) return Seconds(0);
  if (text[0] != '+' && text[0] != '-') return std::nullopt;
  std::string digits = without(text.substr(1), ':');
  if (digits.size() == 2) digits += "00";
  const auto value = parse_number(digits, 2359);
  if (digits.size() != 4 || !value || *value % 100 > 59) return std::nullopt;
  const Seconds offset(*value / 100 * 3600 + *value % 100 * 60);
  return text[0] == '-' ? -offset : offset;
}

}  // namespace

Time system_time() { return std::chrono::floor<Seconds>(std::chrono::system_clock::now()); }

Milliseconds time_since_boot() {
  timespec time{};
  clock_gettime(CLOCK_BOOTTIME, &time);
  return Seconds(time.tv_sec) + std::chrono::floor<Milliseconds>(std::chrono::nanoseconds(time.tv_nsec));
}

Time parse_time(std::string_view text) {
  text = trim(text);
  const std::size_t date_end = std::min(text.find_first_of("Tt "), text.size());
  const std::string date = without(text.substr(0, date_end), '-');
  const std::string_view rest = text.substr(std::min(date_end + 1, text.size()));
  const std::size_t clock_end = std::min(rest.find_first_of("Zz+-"), rest.size());
  std::string clock = without(trim(rest.substr(0, std::min(clock_end, rest.find('.')))), ':');
  if (clock.empty() || clock.size() == 4) clock.resize(6, '0');

  const auto time = parse_compact_time(date + clock);
  const auto offset = parse_offset(rest.substr(clock_end));
  // A date without dashes must have exactly eight digits. A longer number is probably a time stamp, and must not be
  // read as a date in a distant year.
  const bool plain_date = date.size() == 8 || (date_end == date.size() + 2 && text[date_end - 3] == '-');
  if (!time || !offset || clock.size() != 6 || !plain_date) {
    throw input_error("{} is not a time; write it as 2026-01-31 or 2026-01-31T12:00:00Z", excerpt(text));
  }
  return *time - *offset;
}

std::string format_time(Time time) {
  const std::tm t = calendar(time);
  return fmt::format("{}T{:02}:{:02}:{:02}Z", format_date(time), t.tm_hour, t.tm_min, t.tm_sec);
}

std::string format_date(Time time) {
  const std::tm t = calendar(time);
  return fmt::format("{:04}-{:02}-{:02}", t.tm_year + 1900LL, t.tm_mon + 1, t.tm_mday);
}

std::optional<Time> parse_compact_time(std::string_view text) {
  constexpr std::size_t after_year = 10;
  if (text.size() < after_year + 4) return std::nullopt;
  const auto year = parse_number(text.substr(0, text.size() - after_year), 2'000'000'000);
  const auto rest = parse_number(text.substr(text.size() - after_year), 12'31'23'59'59);
  if (!year || !rest) return std::nullopt;
  const auto field = [&rest](std::uint64_t divisor) { return static_cast<int>(*rest / divisor % 100); };
  std::tm wanted{};
  wanted.tm_year = static_cast<int>(*year) - 1900;
  wanted.tm_mon = field(100'000'000) - 1;
  wanted.tm_mday = field(1'000'000);
  wanted.tm_hour = field(10'000);
  wanted.tm_min = field(100);
  wanted.tm_sec = field(1);
  // timegm normalises 30 February to a day in March, so a changed field shows that the date does not exist.
  std::tm actual = wanted;
  const Time time = from_unix(timegm(&actual));
  const bool exists = actual.tm_mon == wanted.tm_mon && actual.tm_mday == wanted.tm_mday &&
                      actual.tm_hour == wanted.tm_hour && actual.tm_min == wanted.tm_min;
  return exists ? std::optional(time) : std::nullopt;
}

std::string format_compact_time(Time time) {
  std::string text = format_time(time);
  std::erase_if(text, [](char c) { return !is_digit(c); });
  return text;
}

Deadline Deadline::share(Milliseconds share) const {
  Deadline step = *this;
  step.is_share_ = share < remaining();
  if (step.is_share_) step.end_ = Clock::now() + share;
  return step;
}

Milliseconds Deadline::remaining() const {
  return std::max(std::chrono::ceil<Milliseconds>(end_ - Clock::now()), Milliseconds(0));
}

std::string Deadline::describe() const {
  return fmt::format("{}the time limit of {} s (--timeout)", is_share_ ? "its share of " : "",
                     static_cast<double>(allowed_.count()) / 1000);
}

Milliseconds Deadline::until_next_check() const {
  return cancellation_.stop_possible() ? std::min(remaining(), Milliseconds(50)) : remaining();
}

void Deadline::check_not_cancelled() const {
  if (is_cancelled()) throw local_failure("the lookup was cancelled");
}

void Deadline::check() const {
  check_not_cancelled();
  if (passed()) throw remote_failure("timed out: the work went past {}", describe());
}

}  // namespace certdir
