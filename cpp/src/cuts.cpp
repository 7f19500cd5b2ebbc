#include "cuts.hpp"

#include <bit>
#include <cmath>

namespace pyval::detail {

Run next_run(const Boxes& boxes, size_t first, size_t limit) {
  constexpr size_t kMostThresholds = 3200;
  Run run{first, first, {}, {}};
  Numbering met;
  const auto number = [&](size_t side, double cut) {
    if (std::isinf(cut)) return cut < 0 ? kBottomRow : kTopRow;
    return kFirstRow +
           met({static_cast<std::uint64_t>(boxes.axis[side]), std::bit_cast<std::uint64_t>(cut)});
  };
  for (; run.last < limit && met.keys().size() < kMostThresholds; ++run.last)
    for (size_t side = boxes.first(run.last); side < boxes.first(run.last + 1); ++side)
      run.sides.push_back({number(side, boxes.lower[side]), number(side, boxes.upper[side])});

  const auto place = [&](size_t i) {
    return std::pair(met.keys()[i].first, std::bit_cast<double>(met.keys()[i].second));
  };
  std::vector<std::uint32_t> row(kFirstRow + met.keys().size());
  std::iota(row.begin(), row.end(), kBottomRow);
  Cuts& cuts = run.cuts;
  cuts.axis_start.assign(boxes.dims + 1, 0);
  for (const size_t i :
       sorted_indices(met.keys().size(), [&](size_t a, size_t b) { return place(a) < place(b); })) {
    row[kFirstRow + i] = static_cast<std::uint32_t>(cuts.table_rows());
    cuts.threshold.push_back(place(i).second);
    ++cuts.axis_start[place(i).first + 1];
  }
  std::partial_sum(cuts.axis_start.begin(), cuts.axis_start.end(), cuts.axis_start.begin());
  for (auto& side : run.sides) side = {row[side[0]], row[side[1]]};
  return run;
}

} // namespace pyval::detail
