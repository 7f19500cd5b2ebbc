// Multilinear functions on even grids of up to three dimensions: one full tree with linear leaves.
// Coordinates are in cells, so node i lies at i. The function is constant beyond the edges.
#pragma once

#include "pyval/box_sum.hpp"

namespace pyval {

struct Grid {
  std::vector<std::size_t> shape;
  Values nodes; // row-major
};

// The exact expectation under independent normals; a variance of zero gives the value itself.
std::vector<double> grid_gaussian(const Grid& grid, Values mean, Values variance,
                                  const Execution& execution = {});
Derivatives grid_derivatives(const Grid& grid, Values mean, Values variance,
                             const Execution& execution = {});

// grid_gaussian at every node, one axis at a time.
std::vector<double> grid_smooth(const Grid& grid, Values variance, const Execution& execution = {});
// Eight-point Lagrange interpolation, for the smooth tables that grid_smooth gives.
std::vector<double> grid_interpolate(const Grid& grid, Values points,
                                     const Execution& execution = {});

} // namespace pyval
