// Box probabilities under correlated normals, after Genz (1992, 2004).
#pragma once

#include "pyval/boxes.hpp"
#include "pyval/execution.hpp"

namespace pyval {

struct Estimates {
  std::vector<double> value;
  std::vector<double> error; // 3.5 standard errors of the lattice rule; 0 where none was needed
};

// The probability of each box for each mean: points x boxes. `covariance` holds one positive
// semi-definite matrix, or one for each point. Boxes with over three bounded sides are integrated
// until their error is within `tolerance`, or the largest lattice is reached.
Estimates box_probabilities(const Boxes& boxes, Values mean, Values covariance, double tolerance,
                            const Execution& execution = {});

// The same, weighted and summed over the boxes.
Estimates correlated_sum(const Boxes& boxes, Values mean, Values covariance, double tolerance,
                         const Execution& execution = {});

} // namespace pyval
