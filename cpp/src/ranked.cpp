#include "pyval/ranked.hpp"

#include "inputs.hpp"
#include "parallel.hpp"

#include <limits>

namespace pyval {

using namespace detail;

namespace {

struct Scratch {
  std::vector<double> normals;
  Buffer table, products;
};

// Summation by parts turns the second coordinate's cells into CDFs.
std::vector<double> steps_of(const Ranked& ranked, size_t cells, size_t cuts) {
  const size_t tables = ranked.table.size() / (cells * cells);
  std::vector<double> steps(tables * cuts * cuts);
  for (size_t i = 0; i < tables; ++i) {
    for (size_t a = 0; a < cells; ++a) {
      const Values row = ranked.table.subspan((i * cells + a) * cells, cells);
      for (size_t b = 0; b < a; ++b) {
        const double next = b + 1 < a ? row[b + 1] : ranked.table[a * (cells + 1)];
        steps[(i * cuts + a) * cuts + b] = row[b] - next;
      }
    }
  }
  return steps;
}

} // namespace

std::vector<double> ranked_gaussian(const Ranked& ranked, Values mean, Values variance,
                                    const Execution& execution, double cdf_error) {
  const size_t dims = ranked.dims;
  const size_t cells = ranked.thresholds.size() + 1;
  const Batch batch(mean, variance, dims, cdf_error);
  const bool shared = ranked.table.size() == cells * cells;
  require(shared || ranked.table.size() == dims * cells * cells,
          "a ranked function needs one square table, or one for each coordinate");
  require(all_finite(ranked.table) && all_finite(ranked.thresholds) &&
              std::ranges::is_sorted(ranked.thresholds),
          "a ranked function needs finite values and increasing thresholds");

  const size_t cuts = blocks(cells, 4) * 4;
  const std::vector<double> steps = steps_of(ranked, cells, cuts);
  std::vector<double> diagonal(cuts);
  for (size_t a = 0; a < cells; ++a) diagonal[a] = ranked.table[a * (cells + 1)];
  std::vector<double> thresholds;
  std::vector<std::uint32_t> axis_start{0};
  for (size_t i = 1; i <= dims; ++i) {
    thresholds.insert(thresholds.end(), ranked.thresholds.begin(), ranked.thresholds.end());
    thresholds.resize(i * cuts, std::numeric_limits<double>::infinity());
    axis_start.push_back(static_cast<std::uint32_t>(thresholds.size()));
  }
  const Rows rows{dims, axis_start.data(), thresholds.data()};

  const Kernels& kernel = kernels();
  std::vector<double> values(blocks(batch.size(), kBlock) * kBlock);
  parallel_for<Scratch>(
      values.size() / kBlock, execution, [&](size_t index, Scratch& scratch, Checkpoint&) {
        double* table = scratch.table.take((kFirstRow + thresholds.size()) * kBlock);
        kernel.tabulate(rows, batch.block(index * kBlock, scratch.normals), table);
        kernel.sum_ranked(dims, cuts, steps.data(), shared ? 0 : cuts * cuts, diagonal.data(),
                          table, scratch.products.take((dims + 2) * cuts * 2 * kMaxLanes),
                          &values[index * kBlock]);
      });
  values.resize(batch.size());
  return values;
}

} // namespace pyval
