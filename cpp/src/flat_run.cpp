#include "flat_run.hpp"

namespace pyval::detail {

FlatRun flatten(const Boxes& boxes, Run run) {
  struct Entry {
    std::span<const std::array<std::uint32_t, 2>> sides;
    std::uint32_t uppers, lowers;
    double weight;
  };
  std::vector<Entry> entries;
  std::vector<size_t> entry_of;
  Numbering hashes;
  for (size_t box = run.first; box < run.last; ++box) {
    const size_t from = boxes.first(box) - boxes.first(run.first);
    Entry entry{std::span(run.sides).subspan(from, boxes.first(box + 1) - boxes.first(box)), 0, 0,
                boxes.weight[box]};
    std::uint64_t hash = 0;
    for (const auto& [low, high] : entry.sides) {
      hash = (hash + (std::uint64_t{low} << 20U) + high) * 0x9e3779b97f4a7c15U;
      entry.uppers += high != kTopRow ? 1 : 0;
      entry.lowers += low != kBottomRow ? 1 : 0;
    }
    const size_t number = hashes({hash, 0});
    if (number == entry_of.size()) {
      entry_of.push_back(entries.size());
    } else if (Entry& twin = entries[entry_of[number]];
               std::ranges::equal(twin.sides, entry.sides)) {
      twin.weight += entry.weight;
      continue;
    }
    entries.push_back(entry);
  }
  // Within a stretch, boxes are neighbours in a tree and read the same few rows.
  constexpr std::ptrdiff_t kStretch = 4096;
  for (auto first = entries.begin(); first != entries.end();) {
    const auto last = first + std::min(kStretch, entries.end() - first);
    std::ranges::stable_sort(
        first, last, {}, [](const Entry& e) { return std::uint64_t{e.uppers} << 32U | e.lowers; });
    first = last;
  }
  FlatRun flat{std::move(run.cuts), {}, {}, {}};
  for (const Entry& entry : entries) {
    if (flat.shapes.empty() || flat.shapes.back().uppers != entry.uppers ||
        flat.shapes.back().lowers != entry.lowers)
      flat.shapes.push_back({entry.uppers, entry.lowers, 0});
    ++flat.shapes.back().boxes;
    for (const auto& side : entry.sides)
      if (side[1] != kTopRow) flat.rows.push_back(side[1]);
    for (const auto& side : entry.sides)
      if (side[0] != kBottomRow) flat.rows.push_back(side[0]);
    flat.weights.push_back(entry.weight);
  }
  return flat;
}

void Sieve::sift(const FlatRun& run, std::span<const Extent> extents) {
  const Rows cuts = run.cuts.rows();
  below_.assign(run.cuts.table_rows(), 0);
  above_.assign(run.cuts.table_rows(), 0);
  reached_.resize(run.weights.size());
  // Raw pointers, since a store to a byte could otherwise change any vector's address.
  std::uint8_t* const below = below_.data();
  std::uint8_t* const above = above_.data();
  for (size_t axis = 0; axis < cuts.dims; ++axis) {
    const size_t first = cuts.axis_start[axis];
    const size_t last = cuts.axis_start[axis + 1];
    const auto rank = [&](double x) {
      return static_cast<size_t>(
          std::lower_bound(cuts.threshold + first, cuts.threshold + last, x) - cuts.threshold);
    };
    for (size_t block = 0; first < last && block * cuts.dims < extents.size(); ++block) {
      const auto [low, high] = extents[block * cuts.dims + axis];
      const auto bit = static_cast<std::uint8_t>(1U << block);
      for (size_t i = rank(low); i < last; ++i) below[kFirstRow + i] |= bit;
      for (size_t i = first, end = rank(high); i < end; ++i) above[kFirstRow + i] |= bit;
    }
  }
  const std::uint32_t* row = run.rows.data();
  std::uint8_t* reached = reached_.data();
  for (const Shape shape : run.shapes) {
    for (size_t box = 0; box < shape.boxes; ++box) {
      std::uint8_t bits = 0xff;
      for (const std::uint32_t* last = row + shape.uppers; row != last; ++row) bits &= below[*row];
      for (const std::uint32_t* last = row + shape.lowers; row != last; ++row) bits &= above[*row];
      *reached++ = bits;
    }
  }
}

FlatBoxes Sieve::reaching(const FlatRun& run, size_t block) {
  chosen_.resize(reached_.size() + 1);
  size_t count = 0;
  for (std::uint32_t box = 0; const unsigned bits : reached_) {
    chosen_[count] = box++;
    count += (bits >> block) & 1U;
  }
  chosen_[count] = static_cast<std::uint32_t>(reached_.size());
  return {run.shapes.data(), run.shapes.size(), run.rows.data(), run.weights.data(),
          chosen_.data()};
}

} // namespace pyval::detail
