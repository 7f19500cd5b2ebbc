// Values and Gaussian expectations of box sums. Matrices are row-major, a point to a row.
#pragma once

#include "pyval/boxes.hpp"
#include "pyval/execution.hpp"

#include <memory>

namespace pyval {

// Boxes compiled to prefix trees, so that boxes with common sides share the work on them.
class BoxSum {
public:
  explicit BoxSum(const Boxes& boxes, const Execution& execution = {});

  // The indicator sum at each point.
  [[nodiscard]] std::vector<double> evaluate(Values points, const Execution& execution = {}) const;
  // The expectation under independent normals. `variance` has one row, or one for each point.
  [[nodiscard]] std::vector<double> gaussian(Values mean, Values variance,
                                             const Execution& execution = {}) const;
  [[nodiscard]] std::size_t dims() const { return dims_; }

private:
  struct Plan;
  std::size_t dims_;
  std::shared_ptr<const Plan> plan_;
};

struct Derivatives {
  std::vector<double> gradient; // points x dims
  std::vector<double> hessian;  // points x dims x dims
};

// Derivatives of BoxSum::gaussian in the mean.
Derivatives gaussian_derivatives(const Boxes& boxes, Values mean, Values variance,
                                 const Execution& execution = {});

// The standard normal CDF, to 1e-14.
std::vector<double> normal_cdf(Values x);

} // namespace pyval
