// The expectation of a table of about --boxes cells in the top two coordinates, beside a plain
// loop.
#include "harness.hpp"

namespace {

bench::Figures measure(bench::Options& o) {
  if (!o.load.empty()) throw std::invalid_argument("a ranked table has no --load");
  const auto cells =
      std::max<std::size_t>(2, static_cast<std::size_t>(std::sqrt(static_cast<double>(o.boxes))));
  o.boxes = cells * cells;
  auto cuts = plain::normals(cells - 1, 1, 1);
  std::ranges::sort(cuts);
  const auto table = plain::normals(o.boxes, 2);
  const pyval::Ranked ranked{o.dims, cuts, table};
  const auto mean = plain::normals(o.points * o.dims, 3);
  return bench::race(
      o, mean, 1e-10,
      [&] { return pyval::ranked_gaussian(ranked, mean, bench::Vector(o.dims, 1), {o.threads}); },
      [&](pyval::Values few) { return plain::ranked_sum(ranked, few, o.threads); });
}

} // namespace

int main(int count, char** words) {
  return bench::run({words, words + count}, {.dims = 20, .boxes = 2304}, measure);
}
