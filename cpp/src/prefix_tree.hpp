// A run of boxes as a prefix tree over their sides, laid out in passes.
#pragma once

#include "cuts.hpp"

namespace pyval::detail {

struct PrefixTree {
  Cuts cuts;
  std::vector<Pass> pass = {};
  std::vector<std::uint16_t> index = {};
  std::vector<double> coefficient = {};
  size_t slots = 1;

  [[nodiscard]] Passes passes() const {
    return {pass.data(), pass.size(), index.data(), coefficient.data()};
  }
};

PrefixTree build_prefix_tree(const Boxes& boxes, Run run);

} // namespace pyval::detail
