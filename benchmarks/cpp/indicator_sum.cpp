// The indicator sum, compiling included, beside a loop over points and boxes.
#include "harness.hpp"
#include "pyval/box_sum.hpp"

namespace {

bench::Figures measure(bench::Options& o) {
  const auto boxes = bench::boxes_for(o, [&] { return plain::random_boxes(o.dims, o.boxes, 1); });
  const auto points = plain::normals(o.points * o.dims, 2);
  return bench::race(
      o, points, 1e-10,
      [&] { return pyval::IndicatorSum(boxes, {o.threads})(points, {o.threads}); },
      [&](pyval::Values few) { return plain::indicator_sum(boxes, few, o.threads); });
}

} // namespace

int main(int count, char** words) {
  return bench::run({words, words + count}, {.points = 100'000}, measure);
}
