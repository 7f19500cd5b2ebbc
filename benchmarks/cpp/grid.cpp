// The exact expectation of a grid of about --boxes nodes, beside a loop over all of them.
#include "harness.hpp"

namespace {

bench::Figures measure(bench::Options& o) {
  if (o.dims > 3 || !o.load.empty())
    throw std::invalid_argument("a grid has --dims 1, 2 or 3, and no --load");
  const auto dims = static_cast<double>(o.dims);
  const double side = std::max(2.0, std::round(std::pow(static_cast<double>(o.boxes), 1 / dims)));
  o.boxes = static_cast<std::size_t>(std::pow(side, dims));
  const auto nodes = plain::normals(o.boxes, 1);
  const pyval::Grid grid{std::vector(o.dims, static_cast<std::size_t>(side)), nodes};
  const auto mean = plain::normals(o.points * o.dims, 2, side / 2, side / 12);
  const double sd = side / 36; // one of nine steps, on a grid of six deviations each way
  return bench::race(
      o, mean, 1e-8,
      [&] { return pyval::grid_gaussian(grid, mean, bench::Vector(o.dims, sd * sd), {o.threads}); },
      [&](pyval::Values few) { return plain::grid_sum(grid, few, sd, o.threads); });
}

} // namespace

int main(int count, char** words) {
  return bench::run({words, words + count}, {.dims = 2}, measure);
}
