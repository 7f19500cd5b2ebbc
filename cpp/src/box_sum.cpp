#include "pyval/box_sum.hpp"

#include "inputs.hpp"
#include "parallel.hpp"
#include "prefix_tree.hpp"

#include <array>
#include <numeric>

namespace pyval {

using namespace detail;

struct BoxSum::Plan {
  std::vector<PrefixTree> trees;
  std::vector<size_t> axes; // those with thresholds, most used first
};

namespace {

// Orders points as the leaves of a k-d tree, so that a block lies outside most boxes.
void order_by_space(std::span<size_t> order, Values points, size_t dims,
                    std::span<const size_t> axes, size_t level, size_t leaf,
                    std::vector<std::pair<double, size_t>>& keyed) {
  if (order.size() <= leaf || axes.empty()) return;
  const size_t axis = axes[level % axes.size()];
  const size_t unit = order.size() > kMaskBlock ? kMaskBlock : leaf;
  const size_t half = blocks(order.size(), 2 * unit) * unit;
  keyed.clear();
  for (const size_t point : order) keyed.emplace_back(points[point * dims + axis], point);
  std::nth_element(keyed.begin(), keyed.begin() + static_cast<std::ptrdiff_t>(half), keyed.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  for (size_t i = 0; i < order.size(); ++i) order[i] = keyed[i].second;
  order_by_space(order.first(half), points, dims, axes, level + 1, leaf, keyed);
  order_by_space(order.subspan(half), points, dims, axes, level + 1, leaf, keyed);
}

// A block of points sorted along one axis, with the mask of each prefix.
struct SortedAxis {
  std::vector<std::pair<double, size_t>> keyed;
  std::vector<Mask> below;

  void sort(std::span<const size_t> block, Values points, size_t dims, size_t axis) {
    keyed.clear();
    for (size_t i = 0; i < block.size(); ++i) keyed.emplace_back(points[block[i] * dims + axis], i);
    std::sort(keyed.begin(), keyed.end(),
              [](const auto& a, const auto& b) { return a.first < b.first; });
    below.assign(1, Mask{});
    for (const auto& [x, i] : keyed) {
      below.push_back(below.back());
      below.back().word[i / 64] |= std::uint64_t{1} << (i % 64);
    }
  }
};

struct MaskScratch {
  std::vector<SortedAxis> axes;
  std::vector<const Mask*> rows;
  std::vector<Mask> stack;
  std::vector<std::pair<double, size_t>> keyed;
};

void add_indicators(const PrefixTree& tree, MaskScratch& scratch, double* out) {
  const Mask none{};
  Mask all{};
  std::ranges::fill(all.word, ~std::uint64_t{0});
  scratch.rows.assign({&none, &all});
  for (size_t axis = 0; axis < scratch.axes.size(); ++axis) {
    const SortedAxis& sorted = scratch.axes[axis];
    size_t rank = 0;
    for (size_t row = tree.axis_start[axis]; row < tree.axis_start[axis + 1]; ++row) {
      while (rank < sorted.keyed.size() && sorted.keyed[rank].first <= tree.threshold[row]) ++rank;
      scratch.rows.push_back(&sorted.below[rank]);
    }
  }
  scratch.stack.resize(tree.depth + 2);
  kernels().sum_masks(tree.nodes.data(), tree.nodes.size(), scratch.rows.data(),
                      scratch.stack.data(), out);
  scratch.rows.clear();
}

struct GaussianScratch {
  std::vector<double> normals;
  Buffer table, stack;
};

} // namespace

BoxSum::BoxSum(const Boxes& boxes, const Execution& execution) : dims_(boxes.dims) {
  boxes.check();
  const std::vector<size_t> runs = split_into_runs(boxes);
  auto plan = std::make_shared<Plan>();
  plan->trees.resize(runs.size() - 1);
  parallel_for<int>(plan->trees.size(), execution, [&](size_t run, int&, Checkpoint&) {
    plan->trees[run] = build_prefix_tree(boxes, runs[run], runs[run + 1]);
  });
  std::vector<size_t> uses(dims_);
  for (const std::int32_t axis : boxes.axis) ++uses[static_cast<size_t>(axis)];
  for (size_t axis = 0; axis < dims_; ++axis)
    if (uses[axis] > 0) plan->axes.push_back(axis);
  std::ranges::stable_sort(plan->axes, [&](size_t a, size_t b) { return uses[a] > uses[b]; });
  plan_ = std::move(plan);
}

std::vector<double> BoxSum::evaluate(Values points, const Execution& execution) const {
  const size_t count = count_points(points, dims_);
  std::vector<size_t> order(count);
  std::iota(order.begin(), order.end(), size_t{0});
  constexpr size_t kSlab = 128 * kMaskBlock;
  parallel_for<MaskScratch>(
      blocks(count, kSlab), execution, [&](size_t slab, MaskScratch& scratch, Checkpoint&) {
        const auto part = std::span(order).subspan(slab * kSlab);
        order_by_space(part.first(std::min(kSlab, part.size())), points, dims_, plan_->axes, 0, 64,
                       scratch.keyed);
      });
  std::vector<double> values(count);
  parallel_for<MaskScratch>(
      blocks(count, kMaskBlock), execution,
      [&](size_t index, MaskScratch& scratch, Checkpoint& checkpoint) {
        const size_t first = index * kMaskBlock;
        const auto block = std::span(order).subspan(first, std::min(kMaskBlock, count - first));
        scratch.axes.resize(dims_);
        for (const size_t axis : plan_->axes) scratch.axes[axis].sort(block, points, dims_, axis);
        alignas(64) std::array<double, kMaskBlock> sums{};
        for (const PrefixTree& tree : plan_->trees) {
          checkpoint();
          add_indicators(tree, scratch, sums.data());
        }
        for (size_t i = 0; i < block.size(); ++i) values[block[i]] = sums[i];
      });
  return values;
}

std::vector<double> BoxSum::gaussian(Values mean, Values variance,
                                     const Execution& execution) const {
  const Batch batch(mean, variance, dims_);
  const Kernels& kernel = kernels();
  std::vector<double> values(blocks(batch.size(), kBlock) * kBlock);
  parallel_for<GaussianScratch>(
      values.size() / kBlock, execution,
      [&](size_t index, GaussianScratch& scratch, Checkpoint& checkpoint) {
        const Normals normals = batch.block(index * kBlock, scratch.normals);
        for (const PrefixTree& tree : plan_->trees) {
          checkpoint();
          double* table = scratch.table.take((kFirstRow + tree.threshold.size()) * kBlock);
          kernel.tabulate(tree.rows(), normals, table);
          kernel.sum_branches(tree.branches.data(), tree.branches.size(), tree.leaves.data(), table,
                              scratch.stack.take((tree.depth + 2) * kBlock),
                              &values[index * kBlock]);
        }
      });
  values.resize(batch.size());
  return values;
}

std::vector<double> normal_cdf(Values x) {
  require(std::none_of(x.begin(), x.end(), [](double v) { return std::isnan(v); }),
          "the normal CDF was given NaN");
  std::vector<double> values(blocks(x.size(), kMaxLanes) * kMaxLanes);
  std::ranges::copy(x, values.begin());
  kernels().normal_cdf(values.data(), values.size(), values.data());
  values.resize(x.size());
  return values;
}

} // namespace pyval
