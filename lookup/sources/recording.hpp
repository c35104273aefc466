// Keeps what the lookups of a client have read, for --save.
#pragma once

#include <map>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "lookup/resolver/answer.hpp"

namespace certdir {

/// Threads may share it. It holds the first answer to each question, and grows for as long as it is in use.
class Recording {
 public:
  void add(const Answer& answer) {
    const std::lock_guard lock(mutex_);
    answers_.try_emplace({answer.question.name, answer.question.type}, answer);
  }

  void add_url(const std::string& url) {
    const std::lock_guard lock(mutex_);
    urls_.insert(url);
  }

  std::vector<Answer> answers() const {
    const std::lock_guard lock(mutex_);
    std::vector<Answer> list;
    list.reserve(answers_.size());
    for (const auto& [question, answer] : answers_) list.push_back(answer);
    return list;
  }

  std::vector<std::string> urls() const {
    const std::lock_guard lock(mutex_);
    return {urls_.begin(), urls_.end()};
  }

 private:
  mutable std::mutex mutex_;
  std::map<std::pair<Name, RrType>, Answer> answers_;
  std::set<std::string> urls_;
};

}  // namespace certdir
