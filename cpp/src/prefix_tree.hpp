// A run of boxes as a prefix tree over their sides.
#pragma once

#include "cuts.hpp"

namespace pyval::detail {

struct PrefixTree {
  Cuts cuts;
  std::vector<Branch> branches;
  size_t depth = 0;
};

PrefixTree build_prefix_tree(const Boxes& boxes, Run run);

} // namespace pyval::detail
