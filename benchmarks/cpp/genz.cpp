// Box probabilities at a correlation of 0.5, beside quadrature over the common factor.
// Genz's routines do not use that structure. --points has no effect.
#include "pyval/genz.hpp"
#include "harness.hpp"

namespace {

bench::Figures measure(bench::Options& o) {
  const auto boxes = bench::boxes_for(o, [&] { return plain::closed_boxes(o.dims, o.boxes, 1); });
  const bench::Vector origin(o.dims);
  const auto cov = plain::equicorrelated(o.dims, 0.5);
  o.points = 1;
  auto figures = bench::race(
      o, origin, 1e-4,
      [&] { return pyval::box_probabilities(boxes, origin, cov, 1e-5, {o.threads}).value; },
      [&](pyval::Values) { return plain::one_factor(boxes, 0.5, o.threads, 0.35); });
  figures.emplace_back("seconds_a_box", figures.front().second / static_cast<double>(o.boxes));
  return figures;
}

} // namespace

int main(int count, char** words) {
  return bench::run({words, words + count}, {.dims = 3}, measure);
}
