#include "compile.hpp"
#include "flat_run.hpp"
#include "inputs.hpp"
#include "pyval/box_sum.hpp"

namespace pyval {

using namespace detail;

namespace {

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

// A few blocks of neighbouring points, with their sums so far.
class Bundle {
public:
  void reset(size_t size, size_t dims) {
    size_ = size;
    dims_ = dims;
    columns_.resize(size * dims);
    extents_.assign(blocks(size, kMaskBlock) * dims, {HUGE_VAL, -HUGE_VAL});
    sums_.fill(0);
  }

  void set(size_t i, const double* point, std::span<const size_t> axes) {
    const size_t block = i / kMaskBlock;
    double* row = &columns_[block * kMaskBlock * dims_ + i % kMaskBlock];
    for (const size_t axis : axes) {
      row[axis * points(block)] = point[axis];
      Extent& extent = extents_[block * dims_ + axis];
      extent = {std::min(extent.low, point[axis]), std::max(extent.high, point[axis])};
    }
  }

  void add(const FlatRun& run) {
    const Kernels& kernel = kernels();
    table_.resize(std::max(table_.size(), run.cuts.table_rows()));
    sieve_.sift(run, extents_);
    for (size_t block = 0; block * kMaskBlock < size_; ++block) {
      kernel.fill_masks(run.cuts.rows(), &columns_[block * kMaskBlock * dims_], points(block),
                        table_.data());
      kernel.sum_masks(sieve_.reaching(run, block), table_.data(), &sums_[block * kMaskBlock]);
    }
  }

  [[nodiscard]] double sum(size_t i) const { return sums_[i]; }

private:
  [[nodiscard]] size_t points(size_t block) const {
    return std::min(kMaskBlock, size_ - block * kMaskBlock);
  }

  alignas(64) std::array<double, Sieve::kMostBlocks * kMaskBlock> sums_{};
  size_t size_ = 0, dims_ = 0;
  std::vector<double> columns_; // block by block, then axis by axis
  std::vector<Extent> extents_;
  std::vector<Mask> table_;
  Sieve sieve_;
};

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

  const auto point = [&](size_t i) { return i - i % slab + order[i].point; };
  const size_t threads = thread_count(execution);
  // A box that is left out adds only zeros, so the size of a task cannot change the result.
  const size_t task =
      kMaskBlock * std::clamp<size_t>(count / (4 * threads * kMaskBlock), 1, Sieve::kMostBlocks);
  std::vector<double> values(count);
  parallel_for<Bundle>(blocks(count, task), execution,
                       [&](size_t index, Bundle& bundle, Checkpoint& checkpoint) {
                         const size_t first = index * task;
                         const size_t size = std::min(task, count - first);
                         bundle.reset(size, dims_);
                         for (size_t i = 0; i < size; ++i)
                           bundle.set(i, &points[point(first + i) * dims_], plan_->axes);
                         for (const FlatRun& run : plan_->runs) {
                           checkpoint();
                           bundle.add(run);
                         }
                         for (size_t i = 0; i < size; ++i) values[point(first + i)] = bundle.sum(i);
                       });
  return values;
}

} // namespace pyval
