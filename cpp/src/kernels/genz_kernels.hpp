// Inner loops of Genz's methods, vectorised across corners or lattice points.
#pragma once

#include "simd.hpp"

namespace pyval::detail::PYVAL_ISA {

// P(X <= h, Y <= k) by integration over the arcsine of the correlation (Genz 2004).
inline Vec moderate_bivariate(const BivariateRule& rule, Vec h, Vec k) {
  const Vec product = h * k;
  const Vec half_norm = 0.5 * (h * h + k * k);
  Vec sum = normal_cdf(h) * normal_cdf(k);
  for (size_t i = 0; i < rule.count; ++i) {
    const double sine = rule.node[i];
    sum += rule.weight[i] * exp((sine * product - half_norm) * (1 / (1 - sine * sine)));
  }
  return sum;
}

// Near a correlation of one, integrate down from it. The singular factor times a Taylor polynomial
// has a closed form, and quadrature takes the remainder (Genz 2004).
inline Vec strong_bivariate(const BivariateRule& rule, Vec h, Vec k) {
  if (rule.rho < 0) k = -k;
  const double a2 = (1 - rule.rho) * (1 + rule.rho);
  Vec gap{};
  if (a2 > 0) {
    const double a = __builtin_sqrt(a2);
    const Vec hk = h * k;
    const Vec b = abs(h - k);
    const Vec b2 = b * b;
    const Vec c = (4 - hk) / 8;
    const Vec d = (12 - hk) / 16;
    const Vec series = c * (1 - d * b2 / 5) / 3;
    gap = a * exp(-0.5 * (b2 / a2 + hk)) * (1 - (b2 - a2) * series + c * d * (a2 * a2 / 5)) -
          exp(-0.5 * hk) * normal_cdf(-b / a) * b * (1 - b2 * series) / kDensity;
    // Past the CDF's tail the two terms cancel to nothing, and one of them is cut off.
    gap = b / a < kTail ? gap : Vec{};
    Vec rest{};
    for (size_t i = 0; i < rule.count; ++i) {
      const double x2 = a2 * rule.node[i] * rule.node[i];
      const double r = __builtin_sqrt(1 - x2);
      const Vec exact = exp(hk * (-0.5 * (1 - r) / (1 + r))) * (1 / r);
      rest += a * rule.weight[i] * exp(-0.5 * (b2 * (1 / x2) + hk)) *
              (exact - (1 + c * x2 * (1 + d * x2)));
    }
    gap += b / a < kTail ? rest : Vec{};
  }
  const Vec positive = normal_cdf(min(h, k)) - gap / (2 * kPi);
  return rule.rho < 0 ? normal_cdf(h) - positive : positive;
}

inline void bivariate(const BivariateRule& rule, const double* h, const double* k, size_t count,
                      double* out) {
  const bool strong = __builtin_fabs(rule.rho) >= 0.925;
  for (size_t i = 0; i < count; i += kLanes) {
    store(out + i, strong ? strong_bivariate(rule, load(h + i), load(k + i))
                          : moderate_bivariate(rule, load(h + i), load(k + i)));
  }
}

// Whole boxes by Mehler's series in the correlation, whose terms are products of one-dimensional
// factors. Away from a correlation of one it beats quadrature at the four corners.
inline void mehler(const SeriesTerm* terms, size_t term_count, const double* low,
                   const double* high, size_t count, double* out) {
  for (size_t first = 0; first < count; first += kLanes) {
    double limits[4][kLanes];
    for (size_t i = 0; i < kLanes; ++i) {
      const size_t box = first + i < count ? first + i : first;
      for (size_t j = 0; j < 2; ++j) {
        limits[2 * j][i] = low[2 * box + j];
        limits[2 * j + 1][i] = high[2 * box + j];
      }
    }
    Vec x[4] = {load(limits[0]), max(load(limits[0]), load(limits[1])), load(limits[2]),
                max(load(limits[2]), load(limits[3]))};
    Vec cdf[4];
    Vec now[4]; // a Hermite polynomial times the density, over a power of kSeriesScale
    Vec before[4] = {};
    for (Vec& limit : x) limit = max(min(limit, splat(kTail)), splat(-kTail));
    cdf_and_density<4>(x, cdf, now);
    for (Vec& limit : x) limit *= 1 / kSeriesScale;
    Vec sum = (cdf[1] - cdf[0]) * (cdf[3] - cdf[2]);
#pragma GCC unroll 2
    for (const SeriesTerm* term = terms; term != terms + term_count; ++term) {
      sum += term->weight * (now[1] - now[0]) * (now[3] - now[2]);
#pragma GCC unroll 4
      for (size_t j = 0; j < 4; ++j) {
        const Vec earlier = term->recurrence * before[j];
        before[j] = now[j];
        now[j] = x[j] * now[j] - earlier;
      }
    }
    sum = max(min(sum, splat(1)), Vec{});
    for (size_t i = 0; i < kLanes && first + i < count; ++i) out[first + i] = sum[i];
  }
}

inline void plackett(const PlackettNode* nodes, size_t node_count, const double* first,
                     const double* other, const double* third, size_t count, double* out) {
  for (size_t i = 0; i < count; i += kLanes) {
    const Vec x = load(first + i);
    const Vec y = load(other + i);
    const Vec z = load(third + i);
    Vec sum = load(out + i);
    for (const PlackettNode* node = nodes; node != nodes + node_count; ++node) {
      const Vec apart = x - node->rho * y;
      sum += node->weight * exp(-node->half_precision * apart * apart - 0.5 * y * y) *
             normal_cdf((z - node->on_first * x - node->on_other * y) * node->inverse_sd);
    }
    store(out + i, sum);
  }
}

// The mean over a shifted lattice of the integrand after separation of variables (Genz 1992).
inline double separated(const Constraint* constraints, size_t count, const Lattice& lattice,
                        double* scratch) {
  constexpr size_t kHeld = kBlock / kLanes; // independent chains hide the latency
  const double step = 1 / static_cast<double>(lattice.size);
  const size_t columns = constraints[count - 1].column + 1;
  Vec sum{};
  for (size_t point = 0; point < lattice.size; point += kBlock) {
    Vec product[kHeld];
    for (Vec& lanes : product) lanes = splat(1);
    const Constraint* row = constraints;
    for (size_t column = 0; column < columns; ++column) {
      Vec low[kHeld];
      Vec high[kHeld];
      for (size_t v = 0; v < kHeld; ++v) {
        low[v] = splat(-kTail);
        high[v] = splat(kTail);
      }
      bool has_low = false;
      bool has_high = false;
      for (; row != constraints + count && row->column == column; ++row) {
        has_low = has_low || row->low > -__builtin_inf();
        has_high = has_high || row->high < __builtin_inf();
        for (size_t v = 0; v < kHeld; ++v) {
          Vec known{};
          for (size_t j = 0; j < column; ++j)
            known += row->coefficient[j] * load(scratch + j * kBlock + v * kLanes);
          low[v] = max(low[v], row->low - known);
          high[v] = min(high[v], row->high - known);
        }
      }
      for (size_t v = 0; v < kHeld; ++v) low[v] = has_low ? normal_cdf(low[v]) : Vec{};
      for (size_t v = 0; v < kHeld; ++v) {
        high[v] = max((has_high ? normal_cdf(high[v]) : splat(1)) - low[v], Vec{});
        product[v] *= high[v];
      }
      if (column + 1 == columns) break;
      const double slope = step * lattice.generator[column];
      for (size_t v = 0; v < kHeld; ++v) {
        Vec x = (iota() + static_cast<double>(point + v * kLanes)) * slope;
        x = x - ((x + kRounder) - kRounder) + lattice.shift[column];
        // Twice the distance to the nearest integer: the tent map, which makes the rule periodic.
        const Vec uniform = 2 * abs(x - ((x + kRounder) - kRounder));
        store(scratch + column * kBlock + v * kLanes, normal_quantile(low[v] + uniform * high[v]));
      }
    }
    for (const Vec& lanes : product) sum += lanes;
  }
  return total(sum) * step;
}

} // namespace pyval::detail::PYVAL_ISA
