#include "cli/output/holder_format.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "base/json.hpp"
#include "base/text.hpp"
#include "cli/output/terminal.hpp"

namespace certdir {
namespace {

constexpr std::size_t page_columns = 100;

std::string date_or_dash(const std::optional<Time>& time) { return time ? format_date(*time) : "-"; }

/// Returns `text` in exactly `width` columns. What does not fit is cut off; --json has all of it.
std::string fitted(const std::string& text, std::size_t width) {
  constexpr std::string_view ellipsis = "...";
  const std::string cell =
      columns_of(text) <= width ? text : wrap(text, width - ellipsis.size()).front() + std::string(ellipsis);
  return cell + std::string(width - columns_of(cell), ' ');
}

/// The copies of one object that have the same verdict.
struct ObjectStory {
  const ObjectVerdict* verdict;
  std::vector<std::string> owners = {};
};

std::vector<ObjectStory> stories_of(const Holder& holder) {
  std::vector<ObjectStory> stories;
  for (const ObjectVerdict* verdict : holder.verdicts) {
    auto story = std::ranges::find_if(stories, [&](const ObjectStory& other) {
      return other.verdict->fingerprint == verdict->fingerprint && other.verdict->conclusion == verdict->conclusion;
    });
    if (story == stories.end()) story = stories.insert(story, {verdict});
    if (verdict->owner) add_once(story->owners, verdict->owner->text());
  }
  return stories;
}

Json verdict_json(Json json, const ObjectVerdict& verdict) {
  const auto or_null = [](std::string_view text) { return text.empty() ? Json() : Json(text); };
  const ConclusionNames names = names_of(verdict.conclusion);
  return json.set("status", names.status)
      .set("reason_code", or_null(names.reason_code))
      .set("expires", or_null(verdict.expires ? format_time(*verdict.expires) : ""))
      .set("fingerprint", verdict.fingerprint.hex())
      .set("file", or_null(verdict.file))
      .set("advice", or_null(verdict.advice));
}

std::string_view explain_difference(std::string_view difference) {
  if (difference == "add") return "sync would add it to the zone.";
  if (difference == "remove") return "sync would remove it from the zone.";
  if (difference == "replace") return "The zone differs from the input, and sync would change it.";
  return "It is in the zone, but not in the input. sync --prune would remove it.";
}

/// Breaks between words only, so that a long name or path can still be copied.
std::string paragraph(std::string_view text, std::size_t indent) {
  const std::string margin(indent, ' ');
  std::size_t width = page_columns - indent;
  for (const std::string_view word : words(text)) width = std::max(width, columns_of(word));
  return margin + join(wrap(text, width), '\n' + margin) + '\n';
}

}  // namespace

void print_holder_table(const std::vector<Holder>& holders, bool shows_differences, OutputFile& output) {
  constexpr std::size_t spacing = 2, kind_width = 7, date_width = 10, difference_width = 12;
  std::size_t holder_width = std::string_view("HOLDER").size(), conclusion_width = std::string_view("CLIENT").size();
  for (const Holder& holder : holders) {
    holder_width = std::max(holder_width, columns_of(holder.best().holder));
    conclusion_width = std::max(conclusion_width, names_of(holder.best().conclusion).text.size());
  }
  holder_width = std::min(holder_width, page_columns - (kind_width + conclusion_width + date_width + 3 * spacing) -
                                            (shows_differences ? spacing + difference_width : 0));
  const auto print = [&](const std::string& holder, std::string_view kind, std::string_view conclusion,
                         const std::string& date, std::string_view difference) {
    const std::string line = fmt::format("{}  {:{}}  {:{}}  {:{}}  {}", fitted(holder, holder_width), kind, kind_width,
                                         conclusion, conclusion_width, date, date_width, difference);
    output.write(line.substr(0, line.find_last_not_of(' ') + 1) + '\n');
  };
  print("HOLDER", "KIND", "CLIENT", "EXPIRES", shows_differences ? "SYNC" : "");
  for (const Holder& holder : holders) {
    const ObjectVerdict& best = holder.best();
    print(best.holder, kind_name(best.kind), names_of(best.conclusion).text, date_or_dash(best.expires),
          holder.difference);
  }
}

void print_holders_as_json(const std::vector<Holder>& holders, OutputFile& output) {
  for (const Holder& holder : holders) {
    const ObjectVerdict& best = holder.best();
    Json objects = Json::array();
    for (const ObjectStory& story : stories_of(holder))
      objects.push(verdict_json(Json().set("owners", story.owners), *story.verdict));
    output.write(verdict_json(Json().set("holder", best.holder).set("kind", kind_name(best.kind)), best)
                     .set("sync", holder.difference.empty() ? Json() : Json(holder.difference))
                     .set("objects", objects)
                     .line());
  }
}

void print_holder_stories(const std::vector<Holder>& holders, const std::vector<Finding>& findings,
                          OutputFile& output) {
  for (const Holder& holder : holders) {
    const ObjectVerdict& best = holder.best();
    output.write(fmt::format("{} ({}): {}\n", best.holder, kind_name(best.kind), names_of(best.conclusion).text));
    std::vector<std::string> owners, advice;
    for (const auto& [verdict, at] : stories_of(holder)) {
      output.write(paragraph(fmt::format("{}: {}", verdict->description, names_of(verdict->conclusion).text), 2));
      if (!verdict->file.empty()) output.write(paragraph("file: " + verdict->file, 4));
      for (const std::string& owner : at) output.write(paragraph("name: " + owner, 4));
      if (verdict->expires) output.write(paragraph("expiry: " + format_time(*verdict->expires), 4));
      if (!verdict->advice.empty()) output.write(paragraph(advice.emplace_back(verdict->advice), 4));
      append(owners, at);
    }
    for (const Finding& finding : findings) {
      if (finding.subject.empty() && contains(owners, finding.owner.text()) && !contains(advice, finding.message))
        output.write(paragraph(fmt::format("{}: {}", finding.owner.text(), finding.message), 2));
    }
    if (!holder.difference.empty()) output.write(paragraph(explain_difference(holder.difference), 2));
  }
}

std::string holder_summary(const std::vector<Holder>& holders, const Name& zone) {
  std::map<std::string_view, std::size_t> counts;
  for (const Holder& holder : holders) ++counts[names_of(holder.best().conclusion).status];
  std::string text = fmt::format("{}: {}", zone.host_text(), counted(holders.size(), "holder"));
  for (const auto& [status, count] : counts) {
    std::string words(status);
    std::ranges::replace(words, '-', ' ');
    text += fmt::format(", {} {}", grouped(count), words);
  }
  return text;
}

}  // namespace certdir
