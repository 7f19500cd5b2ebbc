#include "inputs.hpp"
#include "parallel.hpp"
#include "pyval/box_sum.hpp"

namespace pyval {

using namespace detail;

namespace {

// The probability of one side, with its derivatives in the mean.
struct Factor {
  size_t axis;
  double value = 0, first = 0, second = 0;
  double after = 1; // the product of the later sides

  void add_cdf(double cut, double mean, double sd, double sign) {
    if (std::abs(cut - mean) >= kTail * sd) {
      value += cut >= mean ? sign : 0;
      return;
    }
    const double x = (cut - mean) / sd;
    const double slope = sign * density(x) / sd;
    value += sign * scalar_cdf(x);
    first -= slope;
    second -= slope * x / sd;
  }
};

void add_box(std::vector<Factor>& factors, double weight, size_t dims, double* gradient,
             double* hessian) {
  for (size_t i = factors.size(); i-- > 1;)
    factors[i - 1].after = factors[i].after * factors[i].value;
  double before = weight;
  for (size_t i = 0; i < factors.size(); ++i) {
    const Factor& one = factors[i];
    gradient[one.axis] += before * one.first * one.after;
    hessian[one.axis * (dims + 1)] += before * one.second * one.after;
    double between = before * one.first;
    for (size_t j = i + 1; j < factors.size(); ++j) {
      const double cross = between * factors[j].first * factors[j].after;
      hessian[one.axis * dims + factors[j].axis] += cross;
      hessian[factors[j].axis * dims + one.axis] += cross;
      between *= factors[j].value;
    }
    before *= one.value;
  }
}

} // namespace

Derivatives gaussian_derivatives(const Boxes& boxes, Values mean, Values variance,
                                 const Execution& execution) {
  boxes.check();
  const size_t dims = boxes.dims;
  const Batch batch(mean, variance, dims);
  Derivatives result{std::vector<double>(mean.size()), std::vector<double>(mean.size() * dims)};
  parallel_for<std::vector<Factor>>(
      batch.size(), execution,
      [&](size_t point, std::vector<Factor>& factors, Checkpoint& checkpoint) {
        for (size_t box = 0; box < boxes.size(); ++box) {
          if (box % 4096 == 0) checkpoint();
          factors.clear();
          for (size_t side = boxes.first(box); side < boxes.first(box + 1); ++side) {
            Factor factor{.axis = static_cast<size_t>(boxes.axis[side])};
            const double centre = batch.mean(point, factor.axis);
            const double sd = batch.sd(point, factor.axis);
            factor.add_cdf(boxes.upper[side], centre, sd, 1);
            factor.add_cdf(boxes.lower[side], centre, sd, -1);
            factors.push_back(factor);
          }
          add_box(factors, boxes.weight[box], dims, &result.gradient[point * dims],
                  &result.hessian[point * dims * dims]);
        }
      });
  return result;
}

} // namespace pyval
