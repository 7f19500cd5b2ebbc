#include "prefix_tree.hpp"

#include <tuple>
#include <utility>

namespace pyval::detail {
namespace {

// A box, less the sides that its ancestors in the tree stand for.
struct Rest {
  std::span<std::uint32_t> sides;
  double weight;
};

using Side = std::array<std::uint32_t, 2>;    // its lower and upper row
using Cdf = std::pair<std::uint32_t, double>; // a row and its weight
constexpr Side kOpen{kBottomRow, kTopRow};
constexpr size_t kPassPrefixes = 24;

// A branch that is yet to be written, with the boxes below it.
struct Pending {
  std::span<Rest> boxes;
  Side side;
  size_t depth;
};

// Lays out a tree that is walked depth first.
class Writer {
public:
  explicit Writer(PrefixTree& tree) : tree_(tree) {}

  void climb_to(size_t depth) { path_.resize(depth); }

  void descend(Side side) {
    // A new pass starts with the path so far, so a deep path needs a long pass to pay for it.
    if (prefixes_ >= kPassPrefixes + 2 * path_.size()) {
      finish_pass();
      std::uint32_t parent = 0;
      for (auto& [above, held] : path_) parent = held = add_prefix(parent, above);
    }
    path_.emplace_back(side, add_prefix(slot(), side));
  }

  // The path so far, times a side, times a constant plus at most two CDFs.
  void add_term(Side side, double constant, std::span<const Cdf> cdfs) {
    const auto [low, high] = side;
    Bounded bounded = high == kTopRow ? kBelow : kBoth;
    if (low == kBottomRow) bounded = kAbove;
    Terms& terms = terms_.at(size_t{2} * bounded + cdfs.size() - 1);
    ++terms.count;
    append(terms.index, slot());
    if (bounded != kAbove) append(terms.index, low);
    if (bounded != kBelow) append(terms.index, high);
    terms.coefficient.push_back(constant);
    for (const auto& [row, weight] : cdfs) {
      append(terms.index, row);
      terms.coefficient.push_back(weight);
    }
  }

  void finish_pass() {
    Pass pass{prefixes_, {}};
    for (size_t kind = 0; Terms& terms : terms_) {
      pass.terms[kind++] = std::exchange(terms.count, 0);
      tree_.index.insert(tree_.index.end(), terms.index.begin(), terms.index.end());
      tree_.coefficient.insert(tree_.coefficient.end(), terms.coefficient.begin(),
                               terms.coefficient.end());
      terms.index.clear();
      terms.coefficient.clear();
    }
    tree_.pass.push_back(pass);
    tree_.slots = std::max<size_t>(tree_.slots, std::exchange(prefixes_, 0) + 1);
  }

private:
  struct Terms {
    std::uint32_t count = 0;
    std::vector<std::uint16_t> index;
    std::vector<double> coefficient;
  };

  // The limit on dimensions keeps rows and slots within 16 bits, and short lists stay in cache.
  static void append(std::vector<std::uint16_t>& indices, std::uint32_t index) {
    indices.push_back(static_cast<std::uint16_t>(index));
  }

  [[nodiscard]] std::uint32_t slot() const { return path_.empty() ? 0 : path_.back().second; }

  std::uint32_t add_prefix(std::uint32_t parent, Side side) {
    for (const std::uint32_t index : {parent, side[0], side[1]}) append(tree_.index, index);
    return ++prefixes_;
  }

  PrefixTree& tree_;
  std::vector<std::pair<Side, std::uint32_t>> path_; // each side with its product's slot
  std::array<Terms, kTermKinds> terms_;
  std::uint32_t prefixes_ = 0;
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

  void build(Writer writer) {
    std::vector<Pending> stack{{rests_, kOpen, 0}};
    while (!stack.empty()) {
      const Pending at = stack.back();
      stack.pop_back();
      const auto deeper =
          std::ranges::partition(at.boxes, [](const Rest& box) { return box.sides.size() < 2; });
      writer.climb_to(std::max<size_t>(at.depth, 1) - 1);
      write(at.side, {at.boxes.begin(), deeper.begin()}, writer);
      if (at.depth > 0 && !deeper.empty()) writer.descend(at.side);
      group_by_commonest_side(deeper);
      for (auto box = deeper.begin(); box != deeper.end();) {
        const auto first = box;
        const std::uint32_t side = box->sides[0];
        for (; box != deeper.end() && box->sides[0] == side; ++box)
          box->sides = box->sides.subspan(1);
        stack.push_back({{first, box}, bounds(side), at.depth + 1});
      }
    }
    writer.finish_pass();
  }

private:
  [[nodiscard]] Side bounds(std::uint32_t side) const {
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
  void write(Side side, std::span<const Rest> ending, Writer& writer) {
    if (ending.empty()) return;
    double constant = 0;
    cdfs_.clear();
    for (const Rest& box : ending) {
      const auto [low, high] = box.sides.empty() ? kOpen : bounds(box.sides[0]);
      if (low != kBottomRow) cdfs_.emplace_back(low, -box.weight);
      if (high == kTopRow) {
        constant += box.weight;
      } else {
        cdfs_.emplace_back(high, box.weight);
      }
    }
    if (cdfs_.empty()) cdfs_.emplace_back(kBottomRow, 0);
    std::ranges::sort(cdfs_);
    size_t count = 0;
    for (const Cdf& cdf : cdfs_) {
      if (count > 0 && cdfs_[count - 1].first == cdf.first) {
        cdfs_[count - 1].second += cdf.second;
      } else {
        cdfs_[count++] = cdf;
      }
    }
    for (size_t i = 0; i < count; i += 2)
      writer.add_term(side, i == 0 ? constant : 0,
                      std::span(cdfs_).subspan(i, std::min<size_t>(2, count - i)));
  }

  Numbering sides_;
  std::vector<std::uint32_t> path_, uses_, here_;
  std::vector<Rest> rests_;
  std::vector<Cdf> cdfs_;
};

} // namespace

PrefixTree build_prefix_tree(const Boxes& boxes, Run run) {
  PrefixTree tree{std::move(run.cuts)};
  Builder(boxes, run).build(Writer(tree));
  return tree;
}

} // namespace pyval::detail
