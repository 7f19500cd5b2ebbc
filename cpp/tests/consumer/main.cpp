// An outside project that links the installed engine.
#include <pyval/box_sum.hpp>

#include <cmath>

int main() {
  using Row = std::vector<double>;
  pyval::Boxes boxes;
  boxes.dims = 2;
  boxes.add(Row{0, 0}, Row{INFINITY, INFINITY}, 8); // lower bounds, upper bounds, weight
  const Row values = pyval::GaussianSum(boxes)(Row{0, 0}, Row{1, 1}); // means, variances
  return std::abs(values[0] - 2) < 1e-13 ? 0 : 1;
}
