// Vectors of the width being compiled, and the elementary functions on them.
#pragma once

#include "kernels.hpp"

namespace pyval::detail::PYVAL_ISA {

constexpr size_t kLanes = PYVAL_LANES;
using Vec = double __attribute__((vector_size(8 * PYVAL_LANES)));
using Bits = std::int64_t __attribute__((vector_size(8 * PYVAL_LANES)));
using Words = std::uint64_t __attribute__((vector_size(8 * PYVAL_LANES)));

constexpr double kPi = 3.141592653589793;
constexpr double kDensity = 0.3989422804014327;
constexpr double kRounder = 6755399441055744.0; // adding 1.5 * 2^52 rounds to an integer

inline Vec splat(double x) { return x - Vec{}; }
inline Vec load(const double* from) {
  Vec v;
  __builtin_memcpy(&v, from, sizeof v);
  return v;
}
inline void store(double* to, Vec v) { __builtin_memcpy(to, &v, sizeof v); }
inline Words words(Vec v) { return __builtin_bit_cast(Words, v); }
inline Vec floats(Words w) { return __builtin_bit_cast(Vec, w); }
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
inline Vec abs(Vec x) { return floats(words(x) & 0x7fffffffffffffffU); }
inline Vec sqrt(Vec x) {
  for (size_t i = 0; i < kLanes; ++i) x[i] = __builtin_sqrt(x[i]);
  return x;
}
inline Vec iota() {
  Vec v{};
  for (size_t i = 0; i < kLanes; ++i) v[i] = static_cast<double>(i);
  return v;
}
inline double total(Vec v) {
  double sum = 0;
  for (size_t i = 0; i < kLanes; ++i) sum += v[i];
  return sum;
}

template <size_t N> inline Vec horner(Vec x, const double (&coefficient)[N]) {
  // Even and odd powers apart, which halves the chain of dependent operations.
  const Vec square = x * x;
  Vec sum[2] = {};
  sum[(N - 1) % 2] = splat(coefficient[N - 1]);
  sum[N % 2] = splat(coefficient[N - 2]);
#pragma GCC unroll 16
  for (size_t i = 3; i <= N; ++i) sum[(N - i) % 2] = sum[(N - i) % 2] * square + coefficient[N - i];
  return sum[0] + x * sum[1];
}

inline Vec exp(Vec x) {
  constexpr double kTaylor[] = {1.0,
                                1.0,
                                1.0 / 2,
                                1.0 / 6,
                                1.0 / 24,
                                1.0 / 120,
                                1.0 / 720,
                                1.0 / 5040,
                                1.0 / 40320,
                                1.0 / 362880,
                                1.0 / 3628800,
                                1.0 / 39916800,
                                1.0 / 479001600};
  x = max(x, splat(-700));
  const Vec shifted = x * 1.4426950408889634 + kRounder;
  const Vec power = shifted - kRounder;
  const Vec rest = x - power * 0.6931471803691238 - power * 1.9082149292705877e-10;
  return floats(words(horner(rest, kTaylor)) + (words(shifted) << 52U));
}

inline Vec log(Vec x) {
  constexpr double kAtanh[] = {2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13};
  // Adding this carries into the exponent where the mantissa passes sqrt(2).
  const Words exponent = (words(x) + 0x00095f619980c433U) >> 52U;
  const Vec mantissa = floats(words(x) - ((exponent - 1023) << 52U));
  const Vec power = floats(words(splat(kRounder)) + exponent) - (kRounder + 1023);
  const Vec ratio = (mantissa - 1) / (mantissa + 1);
  return power * 0.6931471805599453 + ratio * horner(ratio * ratio, kAtanh);
}

// P(Z > x) exp(x^2 / 2) for 0 <= x <= kTail. The coefficients here and in normal_quantile come
// from cpp/tools/fit_normal.py.
inline Vec mills(Vec x) {
  constexpr double kTop[] = {0.5000000000000014,   0.5270960030263029,  0.2771856519158588,
                             0.08734509685689636,  0.01716178878453244, 0.0019859264192610667,
                             0.0001064807947437767};
  constexpr double kBottom[] = {1.0,
                                1.8520765668561139,
                                1.532114601931332,
                                0.7370640170437706,
                                0.22393937412051812,
                                0.04328388047073201,
                                0.004978029970536052,
                                0.00026690679409737273};
  return horner(x, kTop) / horner(x, kBottom);
}

inline Vec normal_cdf(Vec x) {
  const Vec size = min(abs(x), splat(kTail));
  const Vec tail = size < kTail ? exp(-0.5 * size * size) * mills(size) : Vec{};
  return x < 0 ? tail : 1 - tail;
}

// In two passes, whose short chains of operations overlap better than one long one.
template <size_t Count> inline void cdf_and_density(const Vec* z, Vec* cdf, Vec* density) {
  for (size_t v = 0; v < Count; ++v)
    density[v] = abs(z[v]) < kTail ? exp(-0.5 * z[v] * z[v]) : Vec{};
  for (size_t v = 0; v < Count; ++v) {
    const Vec tail = density[v] * mills(min(abs(z[v]), splat(kTail)));
    cdf[v] = z[v] < 0 ? tail : 1 - tail;
    density[v] *= kDensity;
  }
}

// Good to 1e-9, far below the error of the lattice rule that uses it.
inline Vec normal_quantile(Vec p) {
  constexpr double kTop[] = {3.654395204635316,  32.81026470705005,  46.32023201341725,
                             10.979928642778274, 0.4463037345621573, 0.0006522924698624509};
  constexpr double kBottom[] = {1.0,
                                14.140562170159248,
                                34.60819046945606,
                                21.324226307414047,
                                3.013788067738891,
                                0.07891516266378037};
  const Vec t = sqrt(-2 * log(max(min(p, 1 - p), splat(1e-17))));
  const Vec size = t - horner(t, kTop) / horner(t, kBottom);
  return p < 0.5 ? -size : size;
}

} // namespace pyval::detail::PYVAL_ISA
