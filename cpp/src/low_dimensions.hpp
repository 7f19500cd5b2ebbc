// Normal probabilities in one to three dimensions, by the rules of Genz (2004).
#pragma once

#include "kernels/kernels.hpp"
#include "pyval/boxes.hpp"

#include <array>

namespace pyval::detail {

// The quadrature for one correlation matrix, shared by all boxes and points that have it.
class LowDimensionRule {
public:
  // No correlation may be 1 or -1.
  LowDimensionRule(size_t dims, Values correlation);

  // `low` and `high` hold standardised limits, a box to a row.
  void probabilities(Values low, Values high, std::span<double> out) const;

private:
  using Corners = std::array<std::vector<double>, 3>;
  [[nodiscard]] std::vector<double> cdf(const Corners& corners) const;

  size_t dims_;
  std::array<size_t, 3> order_{0, 1, 2}; // the most correlated pair comes last
  double rho_ = 0;
  std::vector<double> node_, weight_;
  std::array<std::vector<PlackettNode>, 2> plackett_;
  std::vector<SeriesTerm> series_;
};

} // namespace pyval::detail
