#include "arrays.hpp"
#include "pyval/genz.hpp"

namespace pyval::bindings {
namespace {

using Indices = ArrayOf<std::int64_t>;

template <class T> std::vector<T> copy(const ArrayOf<T>& array) {
  return {array.data(), array.data() + array.size()};
}

// A read-only view that keeps the boxes alive.
template <auto Member> py::array member(const py::object& self) {
  const auto& values = self.cast<const Boxes&>().*Member;
  py::array array(static_cast<py::ssize_t>(values.size()), values.data(), self);
  array.attr("setflags")(false);
  return array;
}

template <auto Integrate>
py::tuple correlated(const Boxes& boxes, const Array& mean, const Array& covariance,
                     double tolerance, int threads) {
  const Values points = rows(mean, boxes.dims);
  Estimates result = released(threads, [&](const Execution& execution) {
    return Integrate(boxes, points, view(covariance), tolerance, execution);
  });
  return py::make_tuple(to_numpy(std::move(result.value)), to_numpy(std::move(result.error)));
}

Boxes make_boxes(std::size_t dims, const Indices& start, const ArrayOf<std::int32_t>& axis,
                 const Array& lower, const Array& upper, const Array& weight) {
  Boxes boxes{dims, copy(start), copy(axis), copy(lower), copy(upper), copy(weight)};
  boxes.check();
  return boxes;
}

Boxes from_bounds(const Array& lower, const Array& upper, const Array& weight) {
  if (lower.ndim() != 2 || upper.size() != lower.size() || weight.size() != lower.shape(0))
    throw py::value_error("the bounds need a row for each weight");
  Boxes boxes;
  const std::size_t dims = boxes.dims = static_cast<std::size_t>(lower.shape(1));
  boxes.reserve(view(weight).size(), view(lower).size());
  const Values low = view(lower);
  const Values high = view(upper);
  for (std::size_t at = 0; const double each : view(weight)) {
    boxes.add(low.subspan(at, dims), high.subspan(at, dims), each);
    at += dims;
  }
  boxes.check();
  return boxes;
}

Boxes from_trees(std::size_t dims, const Indices& roots, const Indices& left, const Indices& right,
                 const Indices& feature, const Array& threshold, const Array& value) {
  const Trees trees{view(roots),   view(left),      view(right),
                    view(feature), view(threshold), view(value)};
  return released(1, [&](const Execution&) { return boxes_from_trees(dims, trees); });
}

Array probabilities(const Boxes& boxes, std::size_t first, std::size_t last) {
  return to_numpy(
      released(1, [&](const Execution&) { return normal_probabilities(boxes, first, last); }));
}

Boxes project(const Boxes& boxes, std::size_t keep, const Array& factors) {
  return released(1, [&](const Execution&) { return projected(boxes, keep, view(factors)); });
}

py::tuple derivatives(const Boxes& boxes, const Array& mean, const Array& variance, int threads) {
  const Values points = rows(mean, boxes.dims);
  return to_numpy(released(threads, [&](const Execution& execution) {
    return gaussian_derivatives(boxes, points, view(variance), execution);
  }));
}

template <class Sum> Sum compile(const Boxes& boxes, int threads) {
  return released(threads, [&](const Execution& execution) { return Sum(boxes, execution); });
}

Array evaluate(const IndicatorSum& sum, const Array& points, int threads) {
  const Values values = rows(points, sum.dims());
  return to_numpy(
      released(threads, [&](const Execution& execution) { return sum(values, execution); }));
}

Array gaussian(const GaussianSum& sum, const Array& mean, const Array& variance, double cdf_error,
               int threads) {
  const Values points = rows(mean, sum.dims());
  return to_numpy(released(threads, [&](const Execution& execution) {
    return sum(points, view(variance), execution, cdf_error);
  }));
}

} // namespace

void bind_boxes(py::module_& module) {
  py::class_<Boxes>(module, "Boxes")
      .def(py::init(&make_boxes))
      .def_readonly("dims", &Boxes::dims)
      .def_property_readonly("start", &member<&Boxes::start>)
      .def_property_readonly("axis", &member<&Boxes::axis>)
      .def_property_readonly("lower", &member<&Boxes::lower>)
      .def_property_readonly("upper", &member<&Boxes::upper>)
      .def_property_readonly("weight", &member<&Boxes::weight>);
  py::class_<IndicatorSum>(module, "IndicatorSum")
      .def(py::init(&compile<IndicatorSum>))
      .def("__call__", &evaluate);
  py::class_<GaussianSum>(module, "GaussianSum")
      .def(py::init(&compile<GaussianSum>))
      .def("__call__", &gaussian);
  module.def("normal_probabilities", &probabilities);
  module.def("projected", &project);
  module.def("boxes_from_bounds", &from_bounds);
  module.def("boxes_from_trees", &from_trees);
  module.def("gaussian_derivatives", &derivatives);
  module.def("box_probabilities", &correlated<&box_probabilities>);
  module.def("correlated_sum", &correlated<&correlated_sum>);
}

} // namespace pyval::bindings
