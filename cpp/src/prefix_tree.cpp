#include "prefix_tree.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

namespace pyval::detail {
namespace {

constexpr size_t kRunThresholds = 3200;
constexpr size_t kRunBoxes = 32768;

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

std::uint32_t number_cut(Numbering& cuts, std::int32_t axis, double cut) {
  if (std::isinf(cut)) return cut < 0 ? kBottomRow : kTopRow;
  return kFirstRow + cuts({static_cast<std::uint64_t>(axis), std::bit_cast<std::uint64_t>(cut)});
}

template <class Less> std::vector<std::uint32_t> sorted_indices(size_t count, Less less) {
  std::vector<std::uint32_t> order(count);
  std::iota(order.begin(), order.end(), 0U);
  std::stable_sort(order.begin(), order.end(), less);
  return order;
}

// Lays the thresholds out by axis and size, and returns the row of each numbered cut.
std::vector<std::uint32_t> lay_out_rows(const Numbering& cuts, size_t dims, PrefixTree& tree) {
  const auto place = [&](size_t i) {
    return std::pair(cuts.keys()[i].first, std::bit_cast<double>(cuts.keys()[i].second));
  };
  std::vector<std::uint32_t> row(kFirstRow + cuts.keys().size());
  std::iota(row.begin(), row.end(), kBottomRow);
  tree.axis_start.assign(dims + 1, 0);
  for (const size_t i :
       sorted_indices(cuts.keys().size(), [&](size_t a, size_t b) { return place(a) < place(b); })) {
    row[kFirstRow + i] = kFirstRow + static_cast<std::uint32_t>(tree.threshold.size());
    tree.threshold.push_back(place(i).second);
    ++tree.axis_start[place(i).first + 1];
  }
  std::partial_sum(tree.axis_start.begin(), tree.axis_start.end(), tree.axis_start.begin());
  return row;
}

// Sides without children become CDFs added to their parent; neighbours share their common cut.
void fold_leaves(PrefixTree& tree) {
  std::vector<Leaf> cdfs;
  for (size_t i = 0; i < tree.nodes.size(); ++i) {
    Node branch = tree.nodes[i];
    if (i > 0 && branch.end == i + 1) continue;
    cdfs.clear();
    for (size_t child = i + 1; child < branch.end; child = tree.nodes[child].end) {
      const Node& leaf = tree.nodes[child];
      if (leaf.end != child + 1) continue;
      if (leaf.low != kBottomRow) cdfs.push_back({leaf.low, -leaf.weight});
      if (leaf.high == kTopRow) {
        branch.weight += leaf.weight;
      } else {
        cdfs.push_back({leaf.high, leaf.weight});
      }
    }
    std::sort(cdfs.begin(), cdfs.end(), [](const Leaf& a, const Leaf& b) {
      return std::pair(a.row, a.weight) < std::pair(b.row, b.weight);
    });
    for (size_t j = 0; j < cdfs.size(); ++j) {
      if (j > 0 && cdfs[j].row == cdfs[j - 1].row) {
        tree.leaves.back().weight += cdfs[j].weight;
      } else {
        tree.leaves.push_back(cdfs[j]);
      }
    }
    branch.end = static_cast<std::uint32_t>(tree.leaves.size());
    tree.branches.push_back(branch);
  }
}

} // namespace

std::vector<size_t> split_into_runs(const Boxes& boxes) {
  std::vector<size_t> runs{0};
  Numbering cuts;
  for (size_t box = 0; box < boxes.size(); ++box) {
    if (cuts.keys().size() >= kRunThresholds || box - runs.back() >= kRunBoxes) {
      runs.push_back(box);
      cuts = {};
    }
    for (size_t side = boxes.first(box); side < boxes.first(box + 1); ++side) {
      number_cut(cuts, boxes.axis[side], boxes.lower[side]);
      number_cut(cuts, boxes.axis[side], boxes.upper[side]);
    }
  }
  runs.push_back(boxes.size());
  return runs;
}

PrefixTree build_prefix_tree(const Boxes& boxes, size_t first, size_t last) {
  const size_t offset = boxes.first(first);
  Numbering cuts;
  Numbering sides;
  std::vector<std::uint32_t> path(boxes.first(last) - offset);
  std::vector<std::uint32_t> uses(path.size());
  for (size_t i = 0; i < path.size(); ++i) {
    const std::uint32_t low = number_cut(cuts, boxes.axis[offset + i], boxes.lower[offset + i]);
    const std::uint32_t high = number_cut(cuts, boxes.axis[offset + i], boxes.upper[offset + i]);
    path[i] = sides({low, high});
    ++uses[path[i]];
  }
  PrefixTree tree;
  const std::vector<std::uint32_t> row = lay_out_rows(cuts, boxes.dims, tree);

  // The most used sides go nearest the root, where they are shared most.
  const auto by_use =
      sorted_indices(sides.keys().size(), [&](size_t a, size_t b) { return uses[a] > uses[b]; });
  std::vector<std::uint32_t> rank(by_use.size());
  for (std::uint32_t i = 0; i < by_use.size(); ++i) rank[by_use[i]] = i;
  for (std::uint32_t& side : path) side = rank[side];
  const auto sides_of = [&](size_t box) {
    const size_t from = boxes.first(first + box);
    return std::span(path).subspan(from - offset, boxes.first(first + box + 1) - from);
  };
  for (size_t box = 0; box < last - first; ++box) std::ranges::sort(sides_of(box));

  tree.nodes.push_back({kBottomRow, kTopRow, 0, 0, 0});
  std::vector<size_t> open{0};
  const auto close_to = [&](size_t depth) {
    for (; open.size() > depth; open.pop_back())
      tree.nodes[open.back()].end = static_cast<std::uint32_t>(tree.nodes.size());
  };
  std::span<std::uint32_t> previous;
  for (const size_t box : sorted_indices(last - first, [&](size_t a, size_t b) {
         return std::ranges::lexicographical_compare(sides_of(a), sides_of(b));
       })) {
    const auto own = sides_of(box);
    const auto shared = static_cast<size_t>(std::ranges::mismatch(own, previous).in1 - own.begin());
    close_to(shared + 1);
    for (size_t depth = shared; depth < own.size(); ++depth) {
      const auto [low, high] = sides.keys()[by_use[own[depth]]];
      open.push_back(tree.nodes.size());
      tree.nodes.push_back({row[low], row[high], static_cast<std::uint32_t>(depth + 1), 0, 0});
    }
    tree.nodes[open.back()].weight += boxes.weight[first + box];
    tree.depth = std::max(tree.depth, own.size());
    previous = own;
  }
  close_to(0);
  fold_leaves(tree);
  return tree;
}

} // namespace pyval::detail
