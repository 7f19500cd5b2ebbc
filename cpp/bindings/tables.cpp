#include "arrays.hpp"
#include "pyval/grid.hpp"
#include "pyval/ranked.hpp"

namespace pyval::bindings {
namespace {

Grid grid_of(const Array& nodes) {
  return {{nodes.shape(), nodes.shape() + nodes.ndim()}, view(nodes)};
}

template <auto Kernel>
auto on_normals(const Array& nodes, const Array& mean, const Array& variance, int threads) {
  const Grid grid = grid_of(nodes);
  const Values points = rows(mean, grid.shape.size());
  return to_numpy(released(threads, [&](const Execution& execution) {
    return Kernel(grid, points, view(variance), execution);
  }));
}

template <auto Kernel> Array on_values(const Array& nodes, const Array& values, int threads) {
  const Grid grid = grid_of(nodes);
  return to_numpy(released(
      threads, [&](const Execution& execution) { return Kernel(grid, view(values), execution); }));
}

Array ranked(std::size_t dims, const Array& thresholds, const Array& table, const Array& mean,
             const Array& variance, double cdf_error, int threads) {
  const Values points = rows(mean, dims);
  return to_numpy(released(threads, [&](const Execution& execution) {
    return ranked_gaussian({dims, view(thresholds), view(table)}, points, view(variance), execution,
                           cdf_error);
  }));
}

} // namespace

void bind_tables(py::module_& module) {
  module.def("grid_gaussian", &on_normals<&grid_gaussian>);
  module.def("grid_derivatives", &on_normals<&grid_derivatives>);
  module.def("grid_smooth", &on_values<&grid_smooth>);
  module.def("grid_interpolate", &on_values<&grid_interpolate>);
  module.def("ranked_gaussian", &ranked);
}

} // namespace pyval::bindings
