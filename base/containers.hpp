// Provides small helpers for searching, extending and deduplicating vectors.
#pragma once

#include <algorithm>
#include <functional>
#include <iterator>
#include <utility>
#include <vector>

namespace certdir {

template <typename Range, typename T>
bool contains(const Range& range, const T& value) {
  return std::find(std::begin(range), std::end(range), value) != std::end(range);
}

/// Appends `value` unless the list already has it. Returns whether it was appended.
template <typename T>
bool add_once(std::vector<T>& list, T value) {
  if (contains(list, value)) return false;
  list.push_back(std::move(value));
  return true;
}

template <typename T>
void add_each_once(std::vector<T>& list, const std::vector<T>& more) {
  for (const T& value : more) add_once(list, value);
}

/// Sorts by `key`, and keeps only one value for each key.
template <typename T, typename Key = std::identity>
void sort_unique(std::vector<T>& list, Key key = {}) {
  std::ranges::sort(list, {}, key);
  list.erase(std::unique(list.begin(), list.end(), [&](const T& a, const T& b) { return key(a) == key(b); }),
             list.end());
}

template <typename T>
void append(std::vector<T>& list, std::vector<T> more) {
  list.insert(list.end(), std::make_move_iterator(more.begin()), std::make_move_iterator(more.end()));
}

}  // namespace certdir
