// A weighted sum of boxes, stored by bounded sides only.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace pyval {

using Values = std::span<const double>;

// Box b is the set where lower[s] < x[axis[s]] <= upper[s] for s in [start[b], start[b + 1]).
// Within a box the axes increase.
struct Boxes {
  std::size_t dims = 0;
  std::vector<std::int64_t> start{0};
  std::vector<std::int32_t> axis;
  std::vector<double> lower, upper, weight;

  [[nodiscard]] std::size_t size() const { return weight.size(); }
  [[nodiscard]] std::size_t first(std::size_t box) const {
    return static_cast<std::size_t>(start[box]);
  }
  void reserve(std::size_t boxes, std::size_t sides);
  // Appends a box given by all its sides. An empty box is dropped.
  void add(Values low, Values high, double box_weight);
  // Throws std::invalid_argument unless the arrays describe boxes.
  void check() const;
};

// Trees in one set of arrays. A point goes left when x[feature] <= threshold; left < 0 is a leaf.
struct Trees {
  std::span<const std::int64_t> roots, left, right, feature;
  Values threshold, value;
};

Boxes boxes_from_trees(std::size_t dims, const Trees& trees);

// The sum of the boxes on their first `keep` axes, with each weight times its factor. Boxes that
// are neighbours, as the leaves of a tree are, come back as fewer boxes with the same sum.
Boxes projected(const Boxes& boxes, std::size_t keep, Values factors);

// Reads a file written by BoxSum.save (docs/formats.md).
Boxes load_boxes(const std::string& path);

} // namespace pyval
