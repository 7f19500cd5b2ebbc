// Compiling boxes run by run, in parallel.
#pragma once

#include "cuts.hpp"
#include "parallel.hpp"

namespace pyval::detail {

// build(boxes, run) for each run. The runs do not depend on the thread count.
template <class Part>
std::vector<Part> compile(const Boxes& boxes, Part (*build)(const Boxes&, Run),
                          const Execution& execution) {
  constexpr size_t kMostBoxes = 20'480;
  boxes.check();
  std::vector<std::vector<Part>> shares(blocks(boxes.size(), kMostBoxes));
  parallel_for<int>(shares.size(), execution, [&](size_t share, int&, Checkpoint&) {
    const size_t limit = boxes.size() * (share + 1) / shares.size();
    for (size_t first = boxes.size() * share / shares.size(); first < limit;) {
      Run run = next_run(boxes, first, limit);
      first = run.last;
      shares[share].push_back(build(boxes, std::move(run)));
    }
  });
  std::vector<Part> parts;
  for (auto& share : shares) std::ranges::move(share, std::back_inserter(parts));
  return parts;
}

} // namespace pyval::detail
