// The grid and ranked kernels.
#include "check.hpp"

namespace {

using namespace plain;
using namespace test;

void grids_match_the_plain_loop() {
  for (size_t dims = 1, size = 19; dims <= 3; ++dims, size *= 19) {
    const Vector nodes = normals(size, 1);
    const pyval::Grid grid{std::vector<size_t>(dims, 19), nodes};
    const Vector mean = normals(30 * dims, 2, 9, 8);
    for (const double sd : {0.05, 1.3, 12.0})
      check_near(pyval::grid_gaussian(grid, mean, Vector(dims, sd * sd)), grid_sum(grid, mean, sd),
                 1e-9);
  }
}

void smoothing_then_interpolating_gives_the_expectation() {
  const Vector nodes = normals(size_t{40} * 50, 3);
  const pyval::Grid grid{{40, 50}, nodes};
  const Vector mean = normals(60, 4, 20, 4);
  const Vector table = pyval::grid_smooth(grid, Vector{16, 16});
  check_near(pyval::grid_interpolate({grid.shape, table}, mean), grid_sum(grid, mean, 4), 1e-6);
}

void ranked_sums_match_the_plain_loop() {
  for (const size_t dims : {2U, 7U}) {
    for (const size_t tables : {size_t{1}, dims}) {
      Vector cuts = normals(13, 5);
      std::ranges::sort(cuts);
      const Vector table = normals(tables * 14 * 14, 6);
      const pyval::Ranked ranked{dims, cuts, table};
      const Vector mean = normals(37 * dims, 7);
      check_near(pyval::ranked_gaussian(ranked, mean, Vector(dims, 1)), ranked_sum(ranked, mean),
                 1e-12);
    }
  }
}

void bad_input_is_refused() {
  const Vector four(4, 1);
  const Vector one{1};
  check_throws([&] { return pyval::grid_gaussian({{5}, four}, one, one); });
  check_throws([&] { return pyval::grid_gaussian({{4}, four}, Vector{kInfinity}, one); });
  check_throws([&] { return pyval::ranked_gaussian({4, four, four}, four, four); });
}

} // namespace

int main() {
  return run({grids_match_the_plain_loop, smoothing_then_interpolating_gives_the_expectation,
              ranked_sums_match_the_plain_loop, bad_input_is_refused});
}
