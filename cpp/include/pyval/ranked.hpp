// Step functions of the largest and second largest coordinate.
#pragma once

#include "pyval/boxes.hpp"
#include "pyval/execution.hpp"

namespace pyval {

// With cells cut by increasing `thresholds`, the function is table[i][a][b] where coordinate i is
// the largest and lies in cell a, and the second largest in cell b <= a. There is one table, or
// one for each coordinate; on the diagonal the first table holds for all.
struct Ranked {
  std::size_t dims = 0;
  Values thresholds, table;
};

// The expectation under independent normals, with arguments as for a GaussianSum.
std::vector<double> ranked_gaussian(const Ranked& ranked, Values mean, Values variance,
                                    const Execution& execution = {}, double cdf_error = 0);

} // namespace pyval
