#include "compile.hpp"
#include "inputs.hpp"
#include "pyval/box_sum.hpp"

namespace pyval {

using namespace detail;

namespace {

// A run's distinct boxes, in groups of equal shape so that the kernel's loops are predictable.
struct FlatRun {
  Cuts cuts;
  std::vector<Shape> shapes;
  std::vector<std::uint32_t> rows; // each box's upper bounds, then its lower bounds
  std::vector<double> weights;
};

FlatRun flatten(const Boxes& boxes, Run run) {
  struct Entry {
    std::span<const std::array<std::uint32_t, 2>> sides;
    std::uint32_t uppers, lowers;
    double weight;
  };
  std::vector<Entry> entries;
  std::vector<size_t> entry_of;
  Numbering hashes;
  for (size_t box = run.first; box < run.last; ++box) {
    const size_t from = boxes.first(box) - boxes.first(run.first);
    Entry entry{std::span(run.sides).subspan(from, boxes.first(box + 1) - boxes.first(box)), 0, 0,
                boxes.weight[box]};
    std::uint64_t hash = 0;
    for (const auto& [low, high] : entry.sides) {
      hash = (hash + (std::uint64_t{low} << 20U) + high) * 0x9e3779b97f4a7c15U;
      entry.uppers += high != kTopRow ? 1 : 0;
      entry.lowers += low != kBottomRow ? 1 : 0;
    }
    const size_t number = hashes({hash, 0});
    if (number == entry_of.size()) {
      entry_of.push_back(entries.size());
    } else if (Entry& twin = entries[entry_of[number]];
               std::ranges::equal(twin.sides, entry.sides)) {
      twin.weight += entry.weight;
      continue;
    }
    entries.push_back(entry);
  }
  // Within a stretch, boxes are neighbours in a tree and read the same few rows.
  constexpr std::ptrdiff_t kStretch = 4096;
  for (auto first = entries.begin(); first != entries.end();) {
    const auto last = first + std::min(kStretch, entries.end() - first);
    std::ranges::stable_sort(
        first, last, {}, [](const Entry& e) { return std::uint64_t{e.uppers} << 32U | e.lowers; });
    first = last;
  }
  FlatRun flat{std::move(run.cuts), {}, {}, {}};
  for (const Entry& entry : entries) {
    if (flat.shapes.empty() || flat.shapes.back().uppers != entry.uppers ||
        flat.shapes.back().lowers != entry.lowers)
      flat.shapes.push_back({entry.uppers, entry.lowers, 0});
    ++flat.shapes.back().boxes;
    for (const auto& side : entry.sides)
      if (side[1] != kTopRow) flat.rows.push_back(side[1]);
    for (const auto& side : entry.sides)
      if (side[0] != kBottomRow) flat.rows.push_back(side[0]);
    flat.weights.push_back(entry.weight);
  }
  return flat;
}

struct Keyed {
  float key;
  std::uint32_t point;
};

// Orders points as the leaves of a k-d tree, so that most boxes miss most groups of points.
void order_by_space(std::span<Keyed> order, const double* points, size_t dims,
                    std::span<const size_t> axes, size_t level) {
  constexpr size_t kLeaf = 32;
  if (order.size() <= kLeaf || axes.empty()) return;
  const size_t unit = order.size() > kMaskBlock ? kMaskBlock : kLeaf;
  const size_t half = blocks(order.size(), 2 * unit) * unit;
  const double* column = points + axes[level % axes.size()];
  for (Keyed& keyed : order)
    keyed.key = static_cast<float>(std::clamp(column[keyed.point * dims], -1e38, 1e38));
  std::ranges::nth_element(order, order.begin() + static_cast<std::ptrdiff_t>(half), {},
                           &Keyed::key);
  order_by_space(order.first(half), points, dims, axes, level + 1);
  order_by_space(order.subspan(half), points, dims, axes, level + 1);
}

} // namespace

struct IndicatorSum::Plan {
  std::vector<FlatRun> runs;
  std::vector<size_t> axes; // those with thresholds, most used first
};

IndicatorSum::IndicatorSum(const Boxes& boxes, const Execution& execution) : dims_(boxes.dims) {
  Plan plan{compile(boxes, flatten, execution), {}};
  std::vector<size_t> uses(dims_);
  for (const std::int32_t axis : boxes.axis) ++uses[static_cast<size_t>(axis)];
  for (const size_t axis :
       sorted_indices(dims_, [&](size_t a, size_t b) { return uses[a] > uses[b]; }))
    if (uses[axis] > 0) plan.axes.push_back(axis);
  plan_ = std::make_shared<Plan>(std::move(plan));
}

std::vector<double> IndicatorSum::operator()(Values points, const Execution& execution) const {
  const size_t count = count_points(points, dims_);
  const size_t slabs = blocks(count, 128 * kMaskBlock);
  const size_t slab = blocks(count, std::max<size_t>(slabs, 1) * kMaskBlock) * kMaskBlock;
  std::vector<Keyed> order(count);
  for (size_t i = 0; i < count; ++i) order[i].point = static_cast<std::uint32_t>(i % slab);
  parallel_for<int>(slabs, execution, [&](size_t index, int&, Checkpoint&) {
    const size_t first = index * slab;
    order_by_space(std::span(order).subspan(first, std::min(slab, count - first)),
                   &points[first * dims_], dims_, plan_->axes, 0);
  });

  struct Scratch {
    std::vector<double> columns;
    std::vector<Mask> table;
  };
  const Kernels& kernel = kernels();
  std::vector<double> values(count);
  parallel_for<Scratch>(
      blocks(count, kMaskBlock), execution,
      [&](size_t index, Scratch& scratch, Checkpoint& checkpoint) {
        const size_t first = index * kMaskBlock;
        const size_t size = std::min(kMaskBlock, count - first);
        const auto point = [&](size_t i) { return first - first % slab + order[first + i].point; };
        scratch.columns.resize(dims_ * size);
        for (size_t i = 0; i < size; ++i)
          for (const size_t axis : plan_->axes)
            scratch.columns[axis * size + i] = points[point(i) * dims_ + axis];
        alignas(64) std::array<double, kMaskBlock> sums{};
        for (const FlatRun& run : plan_->runs) {
          checkpoint();
          scratch.table.resize(std::max(scratch.table.size(), run.cuts.table_rows()));
          kernel.fill_masks(run.cuts.rows(), scratch.columns.data(), size, scratch.table.data());
          kernel.sum_masks(
              {run.shapes.data(), run.shapes.size(), run.rows.data(), run.weights.data()},
              scratch.table.data(), sums.data());
        }
        for (size_t i = 0; i < size; ++i) values[point(i)] = sums[i];
      });
  return values;
}

} // namespace pyval
