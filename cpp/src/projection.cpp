// Projecting boxes on their first axes.
//
// The shadows of a tree's leaves overlap, so a point lies in many. Joining siblings undoes that:
// split on a dropped axis, they cast one shadow; split on a kept axis, the larger passes its weight
// to the parent, and only the smaller is written, with the difference.
#include "inputs.hpp"
#include "pyval/boxes.hpp"

#include <optional>

namespace pyval {
namespace {

struct Side {
  std::int32_t axis;
  double lower, upper;
};

// Boxes that wait for a sibling, in the order met.
class Siblings {
public:
  explicit Siblings(Boxes& result) : result_(result) {}

  void push(const Boxes& boxes, size_t box, double weight) {
    waiting_.push_back({sides_.size(), boxes.first(box + 1) - boxes.first(box), 1, weight});
    for (size_t side = boxes.first(box); side < boxes.first(box + 1); ++side)
      sides_.push_back({boxes.axis[side], boxes.lower[side], boxes.upper[side]});
    while (const auto split = find_split()) join(*split);
  }

  void finish() {
    for (const Waiting& box : waiting_) write(box, box.weight);
  }

private:
  struct Waiting {
    size_t first, sides, leaves;
    double weight;
  };

  // The one side in which the last two boxes differ, if the first ends where the second starts.
  [[nodiscard]] std::optional<size_t> find_split() const {
    if (waiting_.size() < 2) return {};
    const Waiting& left = waiting_[waiting_.size() - 2];
    const Waiting& right = waiting_.back();
    if (left.sides != right.sides) return {};
    std::optional<size_t> split;
    for (size_t i = 0; i < left.sides; ++i) {
      const Side& a = sides_[left.first + i];
      const Side& b = sides_[right.first + i];
      if (a.axis != b.axis) return {};
      if (a.lower == b.lower && a.upper == b.upper) continue;
      if (split || a.upper != b.lower) return {};
      split = i;
    }
    return split;
  }

  void join(size_t split) {
    const Waiting right = waiting_.back();
    waiting_.pop_back();
    Waiting& left = waiting_.back();
    Side& side = sides_[left.first + split];
    if (!kept(side)) {
      left.weight += right.weight;
    } else if (left.leaves == right.leaves ? side.upper > 0 : left.leaves > right.leaves) {
      write(right, right.weight - left.weight);
    } else {
      write(left, left.weight - right.weight);
      left.weight = right.weight;
    }
    left.leaves += right.leaves;
    side.upper = sides_[right.first + split].upper;
    if (std::isinf(side.lower) && std::isinf(side.upper)) {
      sides_.erase(sides_.begin() + static_cast<std::ptrdiff_t>(left.first + split));
      --left.sides;
    }
    sides_.resize(left.first + left.sides);
  }

  [[nodiscard]] bool kept(const Side& side) const {
    return static_cast<size_t>(side.axis) < result_.dims;
  }

  void write(const Waiting& box, double weight) {
    for (const Side& side : std::span(sides_).subspan(box.first, box.sides)) {
      if (!kept(side)) break;
      result_.axis.push_back(side.axis);
      result_.lower.push_back(side.lower);
      result_.upper.push_back(side.upper);
    }
    result_.start.push_back(static_cast<std::int64_t>(result_.axis.size()));
    result_.weight.push_back(weight);
  }

  Boxes& result_;
  std::vector<Waiting> waiting_;
  std::vector<Side> sides_;
};

} // namespace

Boxes projected(const Boxes& boxes, size_t keep, Values factors) {
  detail::require(keep > 0 && keep <= boxes.dims && factors.size() == boxes.size() &&
                      detail::all_finite(factors),
                  "a projection needs some of the axes, and a finite factor for each box");
  Boxes result;
  result.dims = keep;
  result.reserve(boxes.size(), boxes.axis.size());
  Siblings siblings(result);
  for (size_t box = 0; box < boxes.size(); ++box)
    siblings.push(boxes, box, boxes.weight[box] * factors[box]);
  siblings.finish();
  return result;
}

} // namespace pyval
