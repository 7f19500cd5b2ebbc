// Inner loops of the indicator sum, the Gaussian sum and the ranked sum.
#pragma once

#include "simd.hpp"

#if PYVAL_LANES == 8
#include <immintrin.h>
#endif

namespace pyval::detail::PYVAL_ISA {

constexpr size_t kVectors = kBlock / kLanes;

inline void fill_normal_cdf(const double* x, size_t count, double* out) {
  for (size_t i = 0; i < count; i += kLanes) store(out + i, normal_cdf(load(x + i)));
}

inline void tabulate(const Rows& rows, const Normals& normals, double* table) {
  for (size_t i = 0; i < kBlock; ++i) {
    table[kBottomRow * kBlock + i] = 0;
    table[kTopRow * kBlock + i] = 1;
  }
  for (size_t axis = 0; axis < rows.dims; ++axis) {
    const size_t first = rows.axis_start[axis];
    const size_t last = rows.axis_start[axis + 1];
    if (first == last) continue;
    Vec mean[kVectors];
    Vec scale[kVectors];
    Vec tie[kVectors];
    double lowest = __builtin_inf();
    double highest = -lowest;
    for (size_t v = 0; v < kVectors; ++v) {
      mean[v] = load(normals.mean + axis * kBlock + v * kLanes);
      const Vec sd = load(normals.sd + axis * kBlock + v * kLanes);
      // With no variance the CDF is a step, closed on the right like the boxes.
      scale[v] = 1 / max(sd, splat(1e-300));
      tie[v] = sd > 0 ? Vec{} : splat(kTail);
      const Vec low = mean[v] - (kTail + 1) * sd;
      const Vec high = mean[v] + (kTail + 1) * sd;
      for (size_t i = 0; i < kLanes; ++i) {
        lowest = low[i] < lowest ? low[i] : lowest;
        highest = high[i] > highest ? high[i] : highest;
      }
    }
    for (size_t row = first; row < last; ++row) {
      const double cut = rows.threshold[row];
      double* out = table + (kFirstRow + row) * kBlock;
      if (cut < lowest || cut > highest) {
        for (size_t i = 0; i < kBlock; ++i) out[i] = cut > highest ? 1 : 0;
        continue;
      }
#pragma GCC unroll 4
      for (size_t v = 0; v < kVectors; ++v)
        store(out + v * kLanes, normal_cdf((cut - mean[v]) * scale[v] + tie[v]));
    }
  }
}

inline void sum_branches(const Node* branches, size_t count, const Leaf* leaves,
                         const double* table, double* stack, double* out) {
  constexpr size_t kHeld = 4; // vectors that stay in registers
  for (size_t at = 0; at < kBlock; at += kHeld * kLanes) {
    Vec sum[kHeld] = {};
    for (size_t v = 0; v < kHeld; ++v) store(stack + v * kLanes, splat(1));
    const Leaf* leaf = leaves;
    for (const Node* node = branches; node != branches + count; ++node) {
      const double* low = table + node->low * kBlock + at;
      const double* high = table + node->high * kBlock + at;
      double* parent = stack + node->depth * kBlock;
      Vec inside[kHeld];
#pragma GCC unroll 4
      for (Vec& lanes : inside) lanes = splat(node->weight);
      for (const Leaf* last = leaves + node->end; leaf != last; ++leaf) {
        const double* row = table + leaf->row * kBlock + at;
#pragma GCC unroll 4
        for (size_t v = 0; v < kHeld; ++v) inside[v] += leaf->weight * load(row + v * kLanes);
      }
#pragma GCC unroll 4
      for (size_t v = 0; v < kHeld; ++v) {
        const size_t i = v * kLanes;
        const Vec product = load(parent + i) * (load(high + i) - load(low + i));
        store(parent + kBlock + i, product);
        sum[v] += product * inside[v];
      }
    }
    for (size_t v = 0; v < kHeld; ++v)
      store(out + at + v * kLanes, load(out + at + v * kLanes) + sum[v]);
  }
}

struct Hit {
  std::uint64_t points;
  double weight;
};

inline Vec add_where(Vec sum, std::uint64_t bits, Vec weight) {
#if PYVAL_LANES == 8
  return _mm512_mask_add_pd(sum, static_cast<__mmask8>(bits), sum, weight);
#else
  Words lane{};
  for (size_t i = 0; i < kLanes; ++i) lane[i] = std::uint64_t{1} << i;
  return sum + ((lane & bits) == lane ? weight : Vec{});
#endif
}

// Adds each weight to those of 64 points that its box holds.
inline void add_hits(const Hit* hits, size_t count, double* out) {
  constexpr size_t kHeld = 8;
  for (size_t at = 0; at < 64; at += kHeld * kLanes) {
    Vec sum[kHeld];
    for (size_t v = 0; v < kHeld; ++v) sum[v] = load(out + at + v * kLanes);
    for (const Hit* hit = hits; hit != hits + count; ++hit) {
      const Vec weight = splat(hit->weight);
#pragma GCC unroll 8
      for (size_t v = 0; v < kHeld; ++v) {
#if PYVAL_LANES == 8
        const std::uint64_t bits = reinterpret_cast<const unsigned char*>(&hit->points)[v];
#else
        const std::uint64_t bits = hit->points >> (at + v * kLanes);
#endif
        sum[v] = add_where(sum[v], bits, weight);
      }
    }
    for (size_t v = 0; v < kHeld; ++v) store(out + at + v * kLanes, sum[v]);
  }
}

inline void sum_masks(const Node* nodes, size_t count, const Mask* const* rows, Mask* stack,
                      double* out) {
  constexpr size_t kWords = kMaskBlock / 64;
  constexpr size_t kQueue = 124;
  using Wide = std::uint64_t __attribute__((vector_size(sizeof(Mask)), may_alias));
  Hit hits[kWords][kQueue];
  size_t queued[kWords] = {};
  size_t pending = 0;
  const auto flush = [&] {
    for (size_t w = 0; w < kWords; ++w) {
      add_hits(hits[w], queued[w], out + 64 * w);
      queued[w] = 0;
    }
    pending = 0;
  };
  stack[0] = *rows[kTopRow];
  for (size_t i = 0; i < count;) {
    const Node& node = nodes[i];
    Mask& mask = stack[node.depth + 1];
    *reinterpret_cast<Wide*>(&mask) = *reinterpret_cast<const Wide*>(stack + node.depth) &
                                      *reinterpret_cast<const Wide*>(rows[node.high]) &
                                      ~*reinterpret_cast<const Wide*>(rows[node.low]);
    std::uint64_t any = 0;
    for (const std::uint64_t word : mask.word) any |= word;
    i = any != 0 ? i + 1 : node.end;
    if (any == 0 || node.weight == 0) continue;
#pragma GCC unroll 8
    for (size_t w = 0; w < kWords; ++w) {
      hits[w][queued[w]] = {mask.word[w], node.weight};
      queued[w] += mask.word[w] != 0 ? 1 : 0;
    }
    if (++pending == kQueue) flush();
  }
  flush();
}

// `table` holds the CDF of each coordinate at the cuts, the last of which is infinity.
// `steps` is strictly lower triangular, with a multiple of four rows.
inline void sum_ranked(size_t dims, size_t cuts, const double* steps, size_t stride,
                       const double* diagonal, const double* table, double* scratch, double* out) {
  constexpr size_t kWidth = 2 * kLanes;
  constexpr size_t kRows = 4;
  double* before = scratch;
  double* others = before + cuts * kWidth;
  double* after = others + cuts * kWidth;
  for (size_t at = 0; at < kBlock; at += kWidth) {
    const auto cdf = [&](size_t i, size_t cut, size_t lane) {
      return load(table + (kFirstRow + i * cuts + cut) * kBlock + at + lane);
    };
    for (size_t cut = 0; cut < cuts; ++cut) {
      for (size_t lane = 0; lane < kWidth; lane += kLanes) {
        Vec product = splat(1);
        store(before + cut * kWidth + lane, product);
        for (size_t i = dims; i-- > 0;) {
          store(after + (i * cuts + cut) * kWidth + lane, product);
          product *= cdf(i, cut, lane);
        }
      }
    }
    Vec sum[2] = {};
    for (size_t i = 0; i < dims; ++i) {
      for (size_t cut = 0; cut < cuts; ++cut) {
        for (size_t lane = 0; lane < kWidth; lane += kLanes) {
          const size_t j = cut * kWidth + lane;
          store(others + j, load(before + j) * load(after + i * cuts * kWidth + j));
          store(before + j, load(before + j) * cdf(i, cut, lane));
        }
      }
      for (size_t a = 0; a < cuts; a += kRows) {
        Vec given[kRows][2] = {};
        const double* step = steps + i * stride + a * cuts;
        for (size_t b = 0; b + 1 < a + kRows; ++b) {
#pragma GCC unroll 4
          for (size_t r = 0; r < kRows; ++r) {
            given[r][0] += step[r * cuts + b] * load(others + b * kWidth);
            given[r][1] += step[r * cuts + b] * load(others + b * kWidth + kLanes);
          }
        }
#pragma GCC unroll 4
        for (size_t r = 0; r < kRows; ++r) {
          const size_t below = a + r == 0 ? 0 : a + r - 1;
          sum[0] += given[r][0] * (cdf(i, a + r, 0) - cdf(i, below, 0));
          sum[1] += given[r][1] * (cdf(i, a + r, kLanes) - cdf(i, below, kLanes));
        }
      }
    }
    for (size_t v = 0; v < 2; ++v) {
      Vec previous{};
      for (size_t a = 0; a < cuts; ++a) {
        const Vec all = load(before + a * kWidth + v * kLanes);
        sum[v] += diagonal[a] * (all - previous);
        previous = all;
      }
      store(out + at + v * kLanes, sum[v]);
    }
  }
}

} // namespace pyval::detail::PYVAL_ISA
