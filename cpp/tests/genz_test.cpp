#include "check.hpp"
#include "pyval/genz.hpp"

#include <numbers>

namespace {

using namespace plain;
using namespace test;

pyval::Estimates centred(const Boxes& boxes, Values cov, double tolerance = 1e-5, int threads = 2) {
  return pyval::box_probabilities(boxes, Vector(boxes.dims), cov, tolerance, {threads});
}

Boxes orthant(size_t dims) {
  Boxes boxes;
  boxes.dims = dims;
  boxes.add(Vector(dims), Vector(dims, kInfinity), 1);
  return boxes;
}

void orthants_match_sheppards_formula() {
  for (const double r : {-1.0, -0.999999, -0.93, -0.4, 0.0, 0.2, 0.8, 0.93, 0.999999, 1.0}) {
    const double angle = std::asin(r) / std::numbers::pi;
    check_near(centred(orthant(2), equicorrelated(2, r)).value, Vector{0.25 + angle / 2}, 1e-14);
    const double wanted =
        0.125 + (angle + (std::asin(0.3) + std::asin(0.3 * r)) / std::numbers::pi) / 4;
    check_near(centred(orthant(3), Vector{1, r, 0.3, r, 1, 0.3 * r, 0.3, 0.3 * r, 1}).value,
               Vector{wanted}, 1e-10);
  }
}

void two_and_three_dimensions_match_quadrature() {
  for (const size_t dims : {2U, 3U}) {
    for (const double rho : {0.1, 0.6, 0.879, 0.9, 0.98}) {
      const Boxes boxes = closed_boxes(dims, 41, 1);
      check_near(centred(boxes, equicorrelated(dims, rho)).value, one_factor(boxes, rho),
                 dims == 2 ? 1e-14 : 1e-10);
    }
  }
}

void the_lattice_rule_keeps_to_its_estimate() {
  int missed = 0;
  for (const size_t dims : {4U, 6U, 12U}) {
    const Boxes boxes = closed_boxes(dims, 20, 2);
    const auto found = centred(boxes, equicorrelated(dims, 0.5));
    const Vector wanted = one_factor(boxes, 0.5);
    check_near(found.value, wanted, 3e-5);
    for (size_t i = 0; i < wanted.size(); ++i)
      missed += std::abs(found.value[i] - wanted[i]) > found.error[i] ? 1 : 0;
    check(found.value == centred(boxes, equicorrelated(dims, 0.5), 1e-5, 1).value);
  }
  check(missed <= 3);
}

void singular_covariances_work() {
  check_near(centred(orthant(6), equicorrelated(6, 1)).value, Vector{0.5}, 1e-14);
  check_near(centred(orthant(4), equicorrelated(4, -1.0 / 3)).value, Vector{0}, 1e-9);
}

void the_weighted_sum_matches_independent_normals() {
  const Boxes boxes = random_boxes(3, 60, 3);
  const Vector mean = normals(30, 4);
  check_near(pyval::correlated_sum(boxes, mean, equicorrelated(3, 0), 1e-5).value,
             TabulatedSum(boxes)(mean, Vector(30, 1)), 1e-12);
}

void bad_input_is_refused() {
  check_throws([] { return centred(orthant(2), equicorrelated(2, 1.5)); });
  check_throws([] { return centred(orthant(2), equicorrelated(3, 0)); });
  check_throws([] { return centred(orthant(2), equicorrelated(2, std::nan(""))); });
  check_throws([] { return centred(orthant(2), equicorrelated(2, 0), 0); });
}

} // namespace

int main() {
  return run({orthants_match_sheppards_formula, two_and_three_dimensions_match_quadrature,
              the_lattice_rule_keeps_to_its_estimate, singular_covariances_work,
              the_weighted_sum_matches_independent_normals, bad_input_is_refused});
}
