#include "check.hpp"
#include "pyval/box_sum.hpp"

namespace {

using namespace plain;
using namespace test;
using pyval::GaussianSum;
using pyval::IndicatorSum;

void cdf_matches_erfc() {
  Vector x{-kInfinity, kInfinity};
  for (int i = -10'000; i <= 10'000; ++i) x.push_back(i / 997.0);
  Vector wanted;
  for (const double value : x) wanted.push_back(cdf(value));
  check_near(pyval::normal_cdf(x), wanted, 1e-14);
}

void the_tabulated_cdf_matches_erfc() {
  const Vector mean = normals(500, 1, 0, 4);
  for (const double gap : {0.01, 0.15, 0.2999}) {
    Boxes boxes;
    boxes.dims = 1;
    boxes.add(Vector{-kInfinity}, Vector{0}, 0);
    boxes.add(Vector{-kInfinity}, Vector{gap}, 1);
    check_near(GaussianSum(boxes)(mean, Vector{1}), TabulatedSum(boxes)(mean, Vector(500, 1)),
               1e-14);
  }
}

void a_rough_cdf_keeps_to_its_error() {
  const Vector mean = normals(500, 1, 0, 4);
  for (const double error : {1e-12, 1e-7, 1e-3, 0.5}) {
    for (int step = 1; step < 80; ++step) {
      Boxes boxes;
      boxes.dims = 1;
      boxes.add(Vector{-kInfinity}, Vector{0}, 0);
      boxes.add(Vector{-kInfinity}, Vector{0.05 * step}, 1);
      check_near(GaussianSum(boxes)(mean, Vector{1}, {}, error),
                 TabulatedSum(boxes)(mean, Vector(500, 1)), error);
    }
  }
}

void sums_match_the_plain_loops() {
  for (const size_t dims : {1U, 3U, 17U}) {
    for (const size_t count : {1U, 33U, 1100U}) {
      const Boxes boxes = random_boxes(dims, 700, 1, 9);
      const Vector points = normals(count * dims, 2);
      const Vector variance = normals(count * dims, 3, 0.5, 0.05);
      const GaussianSum gaussian(boxes);
      for (const double shared : {1e-4, 0.2, 30.0})
        check_near(gaussian(points, Vector(dims, shared)),
                   TabulatedSum(boxes)(points, Vector(points.size(), shared)), 1e-12);
      check_near(IndicatorSum(boxes)(points), indicator_sum(boxes, points), 1e-12);
      check_near(gaussian(points, variance), TabulatedSum(boxes)(points, variance), 1e-12);
    }
  }
}

void many_thresholds_are_split_into_runs() {
  const Boxes boxes = closed_boxes(3, 2500, 4);
  const Vector points = normals(210, 5);
  const Vector variance(210, 0.3);
  check_near(IndicatorSum(boxes)(points), indicator_sum(boxes, points), 1e-10);
  check_near(GaussianSum(boxes)(points, variance), TabulatedSum(boxes)(points, variance), 1e-10);
}

void deep_boxes_span_passes() {
  constexpr size_t kDims = 300;
  Boxes boxes;
  boxes.dims = kDims;
  Vector low(kDims, -kInfinity);
  const Vector high(kDims, kInfinity);
  for (size_t axis = 0; axis < kDims; ++axis) {
    low[axis] = -3;
    boxes.add(low, high, 1);
  }
  const Vector points = normals(3 * kDims, 5, 0, 0.3);
  const Vector variance(points.size(), 0.8);
  check_near(GaussianSum(boxes)(points, variance), TabulatedSum(boxes)(points, variance), 1e-11);
}

void a_projection_sums_the_shadows() {
  const Boxes boxes = random_boxes(5, 700, 3);
  const Vector factors = normals(boxes.size(), 4);
  Boxes shadows;
  shadows.dims = 2;
  for (size_t box = 0; box < boxes.size(); ++box) {
    Vector low(5, -kInfinity);
    Vector high(5, kInfinity);
    for (size_t side = boxes.first(box); side < boxes.first(box + 1); ++side) {
      low[static_cast<size_t>(boxes.axis[side])] = boxes.lower[side];
      high[static_cast<size_t>(boxes.axis[side])] = boxes.upper[side];
    }
    shadows.add(Values(low).first(2), Values(high).first(2), boxes.weight[box] * factors[box]);
  }
  const Vector points = normals(600, 5);
  const Boxes projection = pyval::projected(boxes, 2, factors);
  check_near(indicator_sum(projection, points), indicator_sum(shadows, points), 1e-11);
  check(projection.size() < boxes.size() / 2);
}

void boxes_are_closed_on_the_right() {
  Boxes boxes;
  boxes.dims = 1;
  boxes.add(Vector{0}, Vector{1}, 2);
  const Vector points{0, 0.5, 1, 1.5};
  const Vector wanted{0, 2, 2, 0};
  check(IndicatorSum(boxes)(points) == wanted);
  check(GaussianSum(boxes)(points, Vector{0}) == wanted);
}

void results_depend_on_neither_threads_nor_neighbours() {
  const IndicatorSum sum(random_boxes(4, 900, 6));
  const GaussianSum gaussian(random_boxes(4, 900, 6));
  const Vector points = normals(6000, 7);
  const Vector variance(4, 0.01);
  const Values last = Values(points).last(4);
  check(sum(points, {1}) == sum(points, {3}));
  check(gaussian(points, variance, {1}) == gaussian(points, variance, {3}));
  check(sum(points).back() == sum(last)[0]);
  check(gaussian(points, variance).back() == gaussian(last, variance)[0]);
}

// With this many points, blocks of neighbours skip the boxes that miss them.
void skipping_boxes_changes_no_sum() {
  const auto snap = [](double& x) { x = std::ceil(2 * x) / 2; };
  Boxes boxes = random_boxes(2, 150, 11);
  std::ranges::for_each(boxes.lower, [](double& x) { x = std::floor(2 * x) / 2; });
  std::ranges::for_each(boxes.upper, snap);
  Vector points = normals(80'002, 12);
  std::ranges::for_each(points, snap); // so that blocks begin and end on thresholds
  const IndicatorSum sum(boxes);
  const Vector found = sum(points, {1});
  check_near(found, indicator_sum(boxes, points), 1e-12);
  check(found == sum(points, {7}));
}

void derivatives_match_differences() {
  const Boxes boxes = random_boxes(2, 100, 8);
  const Vector variance{0.4, 0.9};
  const double h = 1e-4;
  const auto at = [&](double x, double y) {
    return TabulatedSum(boxes)(Vector{0.1 + x * h, y * h - 0.3}, variance)[0];
  };
  const auto found = pyval::gaussian_derivatives(boxes, Vector{0.1, -0.3}, variance);
  check_near(found.gradient,
             Vector{(at(1, 0) - at(-1, 0)) / (2 * h), (at(0, 1) - at(0, -1)) / (2 * h)}, 1e-7);
  const double cross = (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / (4 * h * h);
  const double first = (at(1, 0) + at(-1, 0) - 2 * at(0, 0)) / (h * h);
  const double second = (at(0, 1) + at(0, -1) - 2 * at(0, 0)) / (h * h);
  check_near(found.hessian, Vector{first, cross, cross, second}, 1e-6);
}

void bad_input_is_refused() {
  Boxes boxes = random_boxes(2, 10, 9);
  const IndicatorSum sum(boxes);
  const GaussianSum gaussian(boxes);
  check_throws([&] { return sum(Vector{1, 2, 3}); });
  check_throws([&] { return sum(Vector{1, std::nan("")}); });
  check_throws([&] { return gaussian(Vector{1, 2}, Vector{1, -1}); });
  check_throws([&] { return gaussian(Vector{1, 2}, Vector{1}); });
  check_throws([&] { return sum(Vector{1, 2}, {-1}); });
  check_throws([] { pyval::use_instruction_set("mmx"); });
  boxes.axis.back() = 2;
  check_throws([&] { return IndicatorSum(boxes); });
  const std::vector<std::int64_t> zero{0};
  const Vector one{1};
  check_throws([&] { return pyval::boxes_from_trees(1, {zero, zero, zero, zero, one, one}); });
}

void a_long_call_can_be_cancelled() {
  const GaussianSum gaussian(closed_boxes(4, 20'000, 10));
  const Vector points(400'000, 0.1);
  check_throws<pyval::Cancelled>(
      [&] { return gaussian(points, Vector(4, 1), {2, [] { return true; }}); });
}

void a_version_1_file_opens() {
  const IndicatorSum sum(pyval::load_boxes(PYVAL_TEST_DATA "/v1.boxes"));
  check(sum(Vector{0.5, 0.5, 0.5, 3, -1, 0}) == Vector{1.5, 2, -0.5});
  check_throws([] { return pyval::load_boxes(PYVAL_TEST_DATA "/v1-put.pyval"); });
}

} // namespace

int main() {
  return run({cdf_matches_erfc, the_tabulated_cdf_matches_erfc, a_rough_cdf_keeps_to_its_error,
              sums_match_the_plain_loops, many_thresholds_are_split_into_runs,
              deep_boxes_span_passes, a_projection_sums_the_shadows, boxes_are_closed_on_the_right,
              results_depend_on_neither_threads_nor_neighbours, skipping_boxes_changes_no_sum,
              derivatives_match_differences, bad_input_is_refused, a_long_call_can_be_cancelled,
              a_version_1_file_opens});
}
