#pragma once

#include <algorithm>
#include <iterator>
#include <utility>
#include <vector>

namespace certdir {

template <typename Range, typename T>
bool contains(const Range& range, const T& value) {
  return std::find(std::begin(range), std::end(range), value) != std::end(range);
}

/// Appends `value` unless it is there already, and says whether it did.
template <typename T>
bool add_once(std::vector<T>& list, T value) {
  if (contains(list, value)) return false;
  list.push_back(std::move(value));
  return true;
}

template <typename T>
void append(std::vector<T>& list, std::vector<T> more) {
  list.insert(list.end(), std::make_move_iterator(more.begin()), std::make_move_iterator(more.end()));
}

}  // namespace certdir
