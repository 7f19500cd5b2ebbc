#include "prefix_tree.hpp"

#include <tuple>

namespace pyval::detail {
namespace {

// A box, less the sides that its ancestors in the tree stand for.
struct Rest {
  std::span<std::uint32_t> sides;
  double weight;
};

// A branch that is yet to be written, with the boxes below it.
struct Pending {
  std::span<Rest> boxes;
  std::uint32_t low, high, depth;
};

class Builder {
public:
  Builder(const Boxes& boxes, const Run& run) {
    for (const auto& [low, high] : run.sides) path_.push_back(sides_({low, high}));
    uses_.resize(sides_.keys().size());
    for (const std::uint32_t side : path_) ++uses_[side];
    here_.resize(uses_.size());
    for (size_t box = run.first; box < run.last; ++box) {
      const size_t from = boxes.first(box) - boxes.first(run.first);
      rests_.push_back({std::span(path_).subspan(from, boxes.first(box + 1) - boxes.first(box)),
                        boxes.weight[box]});
    }
  }

  void build(PrefixTree& tree) {
    std::vector<Pending> stack{{rests_, kBottomRow, kTopRow, 0}};
    while (!stack.empty()) {
      const Pending at = stack.back();
      stack.pop_back();
      const auto deeper =
          std::ranges::partition(at.boxes, [](const Rest& box) { return box.sides.size() < 2; });
      write(at, {at.boxes.begin(), deeper.begin()}, tree.branches);
      tree.depth = std::max<size_t>(tree.depth, at.depth);
      group_by_commonest_side(deeper);
      for (auto box = deeper.begin(); box != deeper.end();) {
        const auto first = box;
        const std::uint32_t side = box->sides[0];
        for (; box != deeper.end() && box->sides[0] == side; ++box)
          box->sides = box->sides.subspan(1);
        const auto [low, high] = bounds(side);
        stack.push_back({{first, box}, low, high, at.depth + 1});
      }
    }
  }

private:
  [[nodiscard]] std::array<std::uint32_t, 2> bounds(std::uint32_t side) const {
    const auto [low, high] = sides_.keys()[side];
    return {static_cast<std::uint32_t>(low), static_cast<std::uint32_t>(high)};
  }

  // Each box goes on with the side that most of these boxes share.
  void group_by_commonest_side(std::span<Rest> boxes) {
    for (const Rest& box : boxes)
      for (const std::uint32_t side : box.sides) ++here_[side];
    const auto rank = [&](std::uint32_t side) {
      return std::tuple(here_[side], uses_[side], side);
    };
    for (const Rest& box : boxes)
      std::iter_swap(box.sides.begin(), std::ranges::max_element(box.sides, {}, rank));
    for (const Rest& box : boxes)
      for (const std::uint32_t side : box.sides) here_[side] = 0;
    std::ranges::sort(boxes, {}, [](const Rest& box) { return box.sides[0]; });
  }

  // Boxes with one side left become CDFs, and neighbours share their common cut.
  void write(const Pending& at, std::span<const Rest> ending, std::vector<Branch>& branches) {
    branches.push_back({at.low, at.high, at.depth, {kBottomRow, kBottomRow}, 0, {0, 0}});
    cdfs_.clear();
    for (const Rest& box : ending) {
      const auto [low, high] =
          box.sides.empty() ? std::array{kBottomRow, kTopRow} : bounds(box.sides[0]);
      if (low != kBottomRow) cdfs_.emplace_back(low, -box.weight);
      if (high == kTopRow) {
        branches.back().constant += box.weight;
      } else {
        cdfs_.emplace_back(high, box.weight);
      }
    }
    std::ranges::sort(cdfs_);
    size_t slot = 0;
    for (const auto& [row, weight] : cdfs_) {
      if (const std::uint32_t held = branches.back().row[slot]; held != row && held != kBottomRow) {
        slot = 1 - slot;
        if (slot == 0)
          branches.push_back({at.low, at.high, at.depth, {kBottomRow, kBottomRow}, 0, {0, 0}});
      }
      branches.back().row[slot] = row;
      branches.back().weight[slot] += weight;
    }
  }

  Numbering sides_;
  std::vector<std::uint32_t> path_, uses_, here_;
  std::vector<Rest> rests_;
  std::vector<std::pair<std::uint32_t, double>> cdfs_;
};

} // namespace

PrefixTree build_prefix_tree(const Boxes& boxes, Run run) {
  PrefixTree tree{std::move(run.cuts), {}};
  Builder(boxes, run).build(tree);
  return tree;
}

} // namespace pyval::detail
