#include "pyval/boxes.hpp"

#include "inputs.hpp"

#include <limits>

namespace pyval {

using detail::require;

namespace {
constexpr double kInfinity = std::numeric_limits<double>::infinity();
}

void Boxes::reserve(size_t boxes, size_t sides) {
  start.reserve(boxes + 1);
  weight.reserve(boxes);
  axis.reserve(sides);
  lower.reserve(sides);
  upper.reserve(sides);
}

void Boxes::add(Values low, Values high, double box_weight) {
  require(low.size() == dims && high.size() == dims, "a box needs two bounds for each dimension");
  for (size_t j = 0; j < dims; ++j)
    if (low[j] >= high[j]) return;
  for (size_t j = 0; j < dims; ++j) {
    if (low[j] == -kInfinity && high[j] == kInfinity) continue;
    axis.push_back(static_cast<std::int32_t>(j));
    lower.push_back(low[j]);
    upper.push_back(high[j]);
  }
  start.push_back(static_cast<std::int64_t>(axis.size()));
  weight.push_back(box_weight);
}

void Boxes::check() const {
  require(dims > 0 && dims <= 20'000, "boxes need between 1 and 20,000 dimensions");
  require(lower.size() == axis.size() && upper.size() == axis.size(),
          "each side needs an axis and two bounds");
  require(start.size() == size() + 1 && start.front() == 0 &&
              std::is_sorted(start.begin(), start.end()) && first(size()) == axis.size(),
          "the offsets of the boxes must rise from zero to the number of sides");
  require(detail::all_finite(weight), "box weights must be finite");
  for (size_t box = 0; box < size(); ++box) {
    std::int32_t previous = -1;
    for (size_t side = first(box); side < first(box + 1); ++side) {
      require(axis[side] > previous && static_cast<size_t>(axis[side]) < dims,
              "the axes of a box must increase and lie below the number of dimensions");
      require(lower[side] < upper[side], "each lower bound must lie below its upper bound");
      previous = axis[side];
    }
  }
}

Boxes boxes_from_trees(size_t dims, const Trees& trees) {
  const size_t nodes = trees.left.size();
  require(trees.right.size() == nodes && trees.feature.size() == nodes &&
              trees.threshold.size() == nodes && trees.value.size() == nodes,
          "the arrays of the trees differ in length");
  Boxes boxes;
  boxes.dims = dims;
  require(dims > 0, "trees need at least one dimension");
  std::vector<double> low(dims, -kInfinity);
  std::vector<double> high(dims, kInfinity);
  std::vector<bool> seen(nodes);

  // Set one side, then visit a node if there is one. A stack, since trees can be very deep.
  struct Move {
    size_t axis;
    double low, high;
    std::int64_t node;
    bool visits;
  };
  std::vector<Move> moves;
  for (const std::int64_t root : trees.roots) {
    moves.push_back({0, -kInfinity, kInfinity, root, true});
    while (!moves.empty()) {
      const Move move = moves.back();
      moves.pop_back();
      low[move.axis] = move.low;
      high[move.axis] = move.high;
      if (!move.visits) continue;
      const auto node = static_cast<size_t>(move.node);
      require(node < nodes && !seen[node], "a child index is out of range or repeated");
      seen[node] = true;
      if (trees.left[node] < 0) {
        if (trees.value[node] != 0) boxes.add(low, high, trees.value[node]);
        continue;
      }
      const auto axis = static_cast<size_t>(trees.feature[node]);
      const double cut = trees.threshold[node];
      require(axis < dims && !std::isnan(cut), "a split has no valid feature or threshold");
      moves.push_back({axis, low[axis], high[axis], 0, false});
      moves.push_back({axis, std::max(low[axis], cut), high[axis], trees.right[node], true});
      moves.push_back({axis, low[axis], std::min(high[axis], cut), trees.left[node], true});
    }
  }
  boxes.check();
  return boxes;
}

} // namespace pyval
