// The thresholds of a run of boxes, as rows of a table.
#pragma once

#include "kernels/kernels.hpp"
#include "pyval/boxes.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace pyval::detail {

// Numbers pairs of words in the order met. std::unordered_map would triple the time to compile.
class Numbering {
public:
  using Key = std::pair<std::uint64_t, std::uint64_t>;

  std::uint32_t operator()(Key key) {
    if (2 * keys_.size() >= slots_.size()) grow();
    std::uint32_t& slot = find(key);
    if (slot == 0) {
      keys_.push_back(key);
      slot = static_cast<std::uint32_t>(keys_.size());
    }
    return slot - 1;
  }
  [[nodiscard]] const std::vector<Key>& keys() const { return keys_; }

private:
  std::uint32_t& find(Key key) {
    const std::uint64_t hash = (key.first * 0x9e3779b97f4a7c15U ^ key.second) * 0xbf58476d1ce4e5b9U;
    size_t at = hash >> shift_;
    while (slots_[at] != 0 && keys_[slots_[at] - 1] != key) at = (at + 1) & (slots_.size() - 1);
    return slots_[at];
  }
  void grow() {
    shift_ -= 2;
    slots_.assign(size_t{1} << (64 - shift_), 0);
    for (size_t i = 0; i < keys_.size(); ++i) find(keys_[i]) = static_cast<std::uint32_t>(i + 1);
  }

  std::vector<Key> keys_;
  std::vector<std::uint32_t> slots_;
  unsigned shift_ = 54;
};

template <class Less> std::vector<std::uint32_t> sorted_indices(size_t count, Less less) {
  std::vector<std::uint32_t> order(count);
  std::iota(order.begin(), order.end(), 0U);
  std::stable_sort(order.begin(), order.end(), less);
  return order;
}

// Thresholds by axis and size.
struct Cuts {
  std::vector<std::uint32_t> axis_start;
  std::vector<double> threshold;

  [[nodiscard]] Rows rows() const {
    return {axis_start.size() - 1, axis_start.data(), threshold.data()};
  }
  [[nodiscard]] size_t table_rows() const { return kFirstRow + threshold.size(); }
};

// The boxes from `first` up to `last`, with the rows of each side's lower and upper bound.
struct Run {
  size_t first, last;
  Cuts cuts;
  std::vector<std::array<std::uint32_t, 2>> sides;
};

// Takes boxes from `first` on, up to `limit` or until their table would outgrow the cache.
Run next_run(const Boxes& boxes, size_t first, size_t limit);

} // namespace pyval::detail
