// A run of boxes as a prefix tree over their sides.
#pragma once

#include "kernels/kernels.hpp"
#include "pyval/boxes.hpp"

namespace pyval::detail {

struct PrefixTree {
  std::vector<std::uint32_t> axis_start;
  std::vector<double> threshold;
  std::vector<Node> nodes;    // every side, for the indicator sum
  std::vector<Node> branches; // sides with children, for the Gaussian sum
  std::vector<Leaf> leaves;   // the other sides, as sums of CDFs
  size_t depth = 0;

  [[nodiscard]] Rows rows() const {
    return {axis_start.size() - 1, axis_start.data(), threshold.data()};
  }
};

// Offsets of runs of boxes whose thresholds fit one table in the cache.
std::vector<size_t> split_into_runs(const Boxes& boxes);
PrefixTree build_prefix_tree(const Boxes& boxes, size_t first, size_t last);

} // namespace pyval::detail
