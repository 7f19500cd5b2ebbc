// A run of boxes as flat lists of rows, for the indicator sum.
#pragma once

#include "cuts.hpp"

namespace pyval::detail {

// The distinct boxes, in groups of equal shape so that the kernel's loops are predictable.
struct FlatRun {
  Cuts cuts;
  std::vector<Shape> shapes;
  std::vector<std::uint32_t> rows; // each box's upper bounds, then its lower bounds
  std::vector<double> weights;
};

FlatRun flatten(const Boxes& boxes, Run run);

// The smallest and largest coordinate of a block of points.
struct Extent {
  double low, high;
};

// Finds the boxes that can hold a point of a block, for several blocks at once.
class Sieve {
public:
  static constexpr size_t kMostBlocks = 8; // each has a bit of a byte

  // `extents` has one entry for each block and axis, in that order.
  void sift(const FlatRun& run, std::span<const Extent> extents);
  // Valid until the next call.
  [[nodiscard]] FlatBoxes reaching(const FlatRun& run, size_t block);

private:
  std::vector<std::uint8_t> below_, above_; // by row: the blocks with points on that side of it
  std::vector<std::uint8_t> reached_;       // by box
  std::vector<std::uint32_t> chosen_;
};

} // namespace pyval::detail
