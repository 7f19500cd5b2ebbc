// Random inputs and plain loops, against which the kernels are tested and timed.
#pragma once

#include "pyval/boxes.hpp"
#include "pyval/grid.hpp"
#include "pyval/ranked.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

namespace plain {

using pyval::Boxes;
using pyval::Values;
using std::size_t;
using Vector = std::vector<double>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

inline double cdf(double x) { return 0.5 * std::erfc(-x / std::sqrt(2.0)); }
inline double density(double x) { return std::exp(-x * x / 2) / std::sqrt(8 * std::atan(1.0)); }

inline Vector normals(size_t count, unsigned seed, double centre = 0, double sd = 1) {
  std::mt19937_64 rng(seed);
  std::normal_distribution<double> normal(centre, sd);
  Vector values(count);
  for (double& value : values) value = normal(rng);
  return values;
}

// The leaves of random trees that split, as XGBoost does, at 255 thresholds an axis.
inline Boxes random_boxes(size_t dims, size_t count, unsigned seed, int depth = 6) {
  std::mt19937_64 rng(seed);
  Vector cuts = normals(255, seed);
  std::ranges::sort(cuts);
  Boxes boxes;
  boxes.dims = dims;
  const auto grow = [&](const auto& self, Vector low, Vector high, int level) -> void {
    if (boxes.size() == count) return;
    const size_t axis = rng() % dims;
    const auto first = std::ranges::upper_bound(cuts, low[axis]);
    const auto room = static_cast<size_t>(std::ranges::lower_bound(cuts, high[axis]) - first);
    if (level == depth || room == 0) {
      boxes.add(low, high, static_cast<double>(rng() % 2001) / 1000 - 1);
      return;
    }
    Vector below = high;
    below[axis] = first[static_cast<std::ptrdiff_t>(rng() % room)];
    self(self, low, below, level + 1);
    low[axis] = below[axis];
    self(self, low, high, level + 1);
  };
  while (boxes.size() < count) grow(grow, Vector(dims, -kInfinity), Vector(dims, kInfinity), 0);
  return boxes;
}

template <class Function>
Vector for_points(size_t count, [[maybe_unused]] int threads, Function at) {
  Vector values(count);
#ifdef _OPENMP
#pragma omp parallel for num_threads(threads) schedule(dynamic, 8)
#endif
  for (size_t point = 0; point < count; ++point) values[point] = at(point);
  return values;
}

inline Vector indicator_sum(const Boxes& boxes, Values points, int threads = 1) {
  return for_points(points.size() / boxes.dims, threads, [&](size_t point) {
    const double* x = &points[point * boxes.dims];
    double sum = 0;
    for (size_t box = 0; box < boxes.size(); ++box) {
      bool inside = true;
      for (size_t s = boxes.first(box); inside && s < boxes.first(box + 1); ++s)
        inside = boxes.lower[s] < x[boxes.axis[s]] && x[boxes.axis[s]] <= boxes.upper[s];
      sum += inside ? boxes.weight[box] : 0;
    }
    return sum;
  });
}

// Tabulates the CDF once for each distinct threshold, and multiplies over bounded sides only.
class TabulatedSum {
public:
  explicit TabulatedSum(const Boxes& boxes) : boxes_(boxes) {
    for (size_t s = 0; s < boxes.axis.size(); ++s)
      for (const double cut : {boxes.lower[s], boxes.upper[s]})
        cuts_.emplace_back(boxes.axis[s], cut);
    const auto sides = cuts_;
    std::ranges::sort(cuts_);
    cuts_.erase(std::unique(cuts_.begin(), cuts_.end()), cuts_.end());
    for (const auto& side : sides)
      rows_.push_back(static_cast<unsigned>(std::ranges::lower_bound(cuts_, side) - cuts_.begin()));
  }

  // `variance` has a row for each point.
  Vector operator()(Values mean, Values variance, int threads = 1) const {
    return for_points(mean.size() / boxes_.dims, threads, [&](size_t point) {
      Vector table;
      table.reserve(cuts_.size());
      for (const auto& [axis, cut] : cuts_) {
        const size_t at = point * boxes_.dims + axis;
        table.push_back(cdf((cut - mean[at]) / std::sqrt(variance[at])));
      }
      double sum = 0;
      for (size_t box = 0; box < boxes_.size(); ++box) {
        double product = boxes_.weight[box];
        for (size_t s = boxes_.first(box); s < boxes_.first(box + 1); ++s)
          product *= table[rows_[2 * s + 1]] - table[rows_[2 * s]];
        sum += product;
      }
      return sum;
    });
  }

private:
  const Boxes& boxes_;
  std::vector<std::pair<size_t, double>> cuts_;
  std::vector<unsigned> rows_;
};

// Unit variances, and one correlation for all pairs.
inline Vector equicorrelated(size_t dims, double rho) {
  Vector matrix(dims * dims, rho);
  for (size_t i = 0; i < dims; ++i) matrix[i * (dims + 1)] = 1;
  return matrix;
}

// Box probabilities under that matrix, by the trapezoid rule over the common factor.
inline Vector one_factor(const Boxes& boxes, double rho, int threads = 1, double step = 0.05) {
  return for_points(boxes.size(), threads, [&](size_t box) {
    double sum = 0;
    for (int node = static_cast<int>(-8.5 / step); node * step < 8.5; ++node) {
      const double shift = std::sqrt(rho) * node * step;
      double product = step * density(node * step);
      for (size_t s = boxes.first(box); s < boxes.first(box + 1); ++s) {
        product *= cdf((boxes.upper[s] - shift) / std::sqrt(1 - rho)) -
                   cdf((boxes.lower[s] - shift) / std::sqrt(1 - rho));
      }
      sum += product;
    }
    return sum;
  });
}

// Boxes with both bounds on every axis.
inline Boxes closed_boxes(size_t dims, size_t count, unsigned seed) {
  Boxes boxes;
  boxes.dims = dims;
  const Vector draws = normals(2 * dims * count, seed);
  for (size_t at = 0; at < draws.size();) {
    Vector low;
    Vector high;
    for (size_t axis = 0; axis < dims; ++axis) {
      low.push_back(0.7 * draws[at++] - 1);
      high.push_back(low.back() + 1 + 1.5 * std::abs(draws[at++]));
    }
    boxes.add(low, high, 1);
  }
  return boxes;
}

// A grid's expectation, with each hat function written as three calls on the coordinate.
inline Vector grid_sum(const pyval::Grid& grid, Values mean, double sd, int threads = 1) {
  const size_t dims = grid.shape.size();
  return for_points(mean.size() / dims, threads, [&](size_t point) {
    Vector sums(grid.nodes.begin(), grid.nodes.end());
    for (size_t axis = dims; axis-- > 0;) {
      const size_t count = std::max<size_t>(grid.shape[axis], 1);
      Vector calls;
      for (size_t i = 0; i < count; ++i) {
        const double z = (mean[point * dims + axis] - static_cast<double>(i)) / sd;
        calls.push_back(sd * (z * cdf(z) + density(z)));
      }
      Vector lines(sums.size() / count);
      for (size_t line = 0; line < lines.size(); ++line) {
        const double* node = &sums[line * count];
        lines[line] = node[0];
        for (size_t i = 1; i < count; ++i)
          lines[line] += (node[i] - node[i - 1]) * (calls[i - 1] - calls[i]);
      }
      sums = lines;
    }
    return sums[0];
  });
}

// A ranked function's expectation under unit variances, leader by leader and cell by cell.
inline Vector ranked_sum(const pyval::Ranked& ranked, Values mean, int threads = 1) {
  const size_t dims = ranked.dims;
  const size_t cells = ranked.thresholds.size() + 1;
  return for_points(mean.size() / dims, threads, [&](size_t point) {
    std::vector<Vector> below(dims, Vector{0});
    for (size_t i = 0; i < dims; ++i) {
      for (const double cut : ranked.thresholds)
        below[i].push_back(cdf(cut - mean[point * dims + i]));
      below[i].push_back(1);
    }
    Vector tied(cells);
    double sum = 0;
    for (size_t i = 0; i < dims; ++i) {
      Vector others(cells + 1, 1);
      for (size_t j = 0; j < dims; ++j)
        for (size_t c = 0; j != i && c <= cells; ++c) others[c] *= below[j][c];
      const double* table = &ranked.table[i * cells * cells % ranked.table.size()];
      for (size_t a = 0; a < cells; ++a) {
        const double leads = below[i][a + 1] - below[i][a];
        for (size_t b = 0; b < a; ++b)
          sum += table[a * cells + b] * leads * (others[b + 1] - others[b]);
        tied[a] -= leads * others[a];
        if (i == 0) tied[a] += below[0][a + 1] * others[a + 1] - below[0][a] * others[a];
      }
    }
    for (size_t a = 0; a < cells; ++a) sum += ranked.table[a * (cells + 1)] * tied[a];
    return sum;
  });
}

inline double largest_difference(Values a, Values b) {
  double worst = 0;
  for (size_t i = 0; i < std::min(a.size(), b.size()); ++i)
    if (const double gap = std::abs(a[i] - b[i]); !(gap <= worst) && !std::isnan(worst))
      worst = gap;
  return worst;
}

} // namespace plain
