// Inner loops of the indicator sum. A mask has a bit for each point of a block.
#pragma once

#include "simd.hpp"

#ifdef __AVX512F__
#include <immintrin.h>
#endif

namespace pyval::detail::PYVAL_ISA {

using Groups = std::uint32_t __attribute__((vector_size(sizeof(Vec)), may_alias));
constexpr size_t kMaskVectors = sizeof(Mask) / sizeof(Groups);
constexpr size_t kBatch = 64; // boxes whose masks are added together

inline Groups* vectors(Mask& mask) { return reinterpret_cast<Groups*>(&mask); }
inline const Groups* vectors(const Mask& mask) { return reinterpret_cast<const Groups*>(&mask); }

// Each row gets the points at or below its threshold. No box reads the bottom row, so it takes the
// points above all thresholds.
inline void fill_masks(const Rows& rows, const double* columns, size_t points, Mask* table) {
  const auto mark = [](Mask& mask, size_t i) { mask.group[i / 32] |= 1U << (i % 32); };
  table[kBottomRow] = table[kTopRow] = Mask{};
  for (size_t i = 0; i < points; ++i) mark(table[kTopRow], i);
  for (size_t axis = 0; axis < rows.dims; ++axis) {
    const size_t count = rows.axis_start[axis + 1] - rows.axis_start[axis];
    if (count == 0) continue;
    const double* cut = rows.threshold + rows.axis_start[axis];
    const double* x = columns + axis * points;
    Mask* own = table + kFirstRow + rows.axis_start[axis];
    for (size_t row = 0; row < count; ++row) own[row] = Mask{};
    // Bisect for all points at once, without branches.
    size_t rank[kMaskBlock];
    for (size_t i = 0; i < points; ++i) rank[i] = 0;
    for (size_t span = count; span > 1; span -= span / 2)
      for (size_t i = 0; i < points; ++i)
        rank[i] += span / 2 * (cut[rank[i] + span / 2 - 1] < x[i]);
    for (size_t i = 0; i < points; ++i)
      mark(x[i] <= cut[rank[i]] ? own[rank[i]] : table[kBottomRow], i);
    for (size_t row = 1; row < count; ++row)
      for (size_t v = 0; v < kMaskVectors; ++v) vectors(own[row])[v] |= vectors(own[row - 1])[v];
  }
}

// Each byte as eight factors of zero or one, and as the list of its set bits.
struct Bytes {
  alignas(64) double factors[256][8] = {};
  std::uint64_t places[256] = {};
  unsigned char count[256] = {};
  constexpr Bytes() {
    for (unsigned byte = 0; byte < 256; ++byte) {
      for (std::uint64_t bit = 0; bit < 8; ++bit) {
        if (((byte >> bit) & 1U) == 0) continue;
        factors[byte][bit] = 1;
        places[byte] |= bit << (8U * count[byte]++);
      }
    }
  }
};
constexpr Bytes kBytes;

inline Vec add_where(Vec sum, unsigned char bits, [[maybe_unused]] size_t first, Vec weight) {
#ifdef __AVX512F__
  return _mm512_mask_add_pd(sum, bits, sum, weight);
#else
  return sum + weight * load(kBytes.factors[bits] + first);
#endif
}

// Bit b of hit[h] says that box 32 h + b of the batch holds some point of a group.
inline void add_batch(const Mask* masks, const double* weights, const Mask* hit, double* out) {
  constexpr size_t kHeld = kLanes == 8 ? 4 : 8;
  for (size_t at = 0; at < kMaskBlock; at += kHeld * kLanes) {
    // Listing the boxes first leaves one loop of unknown length for the whole batch.
    unsigned char boxes[kBatch + 8];
    size_t count = 0;
#pragma GCC unroll 32
    for (size_t first = 0; first < kBatch; first += 8) {
      const auto byte =
          reinterpret_cast<const unsigned char*>(hit + first / 32)[at / 32 * 4 + first / 8 % 4];
      const std::uint64_t places = kBytes.places[byte] + first * 0x0101010101010101U;
      __builtin_memcpy(boxes + count, &places, 8);
      count += kBytes.count[byte];
    }
    Vec sum[kHeld];
#pragma GCC unroll 8
    for (size_t v = 0; v < kHeld; ++v) sum[v] = load(out + at + v * kLanes);
    for (size_t i = 0; i < count; ++i) {
      const size_t box = boxes[i];
      const auto* bytes = reinterpret_cast<const unsigned char*>(masks + box) + at / 8;
      const Vec weight = splat(weights[box]);
#pragma GCC unroll 8
      for (size_t v = 0; v < kHeld; ++v)
        sum[v] = add_where(sum[v], bytes[v * kLanes / 8], v * kLanes % 8, weight);
    }
#pragma GCC unroll 8
    for (size_t v = 0; v < kHeld; ++v) store(out + at + v * kLanes, sum[v]);
  }
}

inline void sum_masks(const FlatBoxes& boxes, const Mask* table, double* out) {
  Mask masks[kBatch];
  Mask hit[kBatch / 32] = {};
  double weights[kBatch];
  const std::uint32_t* rows = boxes.rows;
  const std::uint32_t* box = boxes.chosen;
  size_t first = 0;
  size_t held = 0;
  for (const Shape* shape = boxes.shapes; shape != boxes.shapes + boxes.shape_count; ++shape) {
    const Shape size = *shape;
    const size_t bounds = size.uppers + size.lowers;
    for (; *box < first + size.boxes; ++box) {
      const std::uint32_t* row = rows + (*box - first) * bounds;
      weights[held] = boxes.weights[*box];
      Groups inside[kMaskVectors];
      for (size_t v = 0; v < kMaskVectors; ++v) inside[v] = vectors(table[kTopRow])[v];
      for (const std::uint32_t* last = row + size.uppers; row != last; ++row)
        for (size_t v = 0; v < kMaskVectors; ++v) inside[v] &= vectors(table[*row])[v];
      for (const std::uint32_t* last = row + size.lowers; row != last; ++row)
        for (size_t v = 0; v < kMaskVectors; ++v) inside[v] &= ~vectors(table[*row])[v];
      for (size_t v = 0; v < kMaskVectors; ++v) {
        vectors(masks[held])[v] = inside[v];
        vectors(hit[held / 32])[v] |=
            __builtin_bit_cast(Groups, inside[v] != 0) & (1U << (held % 32));
      }
      if (++held < kBatch) continue;
      add_batch(masks, weights, hit, out);
      for (Mask& mask : hit) mask = Mask{};
      held = 0;
    }
    first += size.boxes;
    rows += size.boxes * bounds;
  }
  add_batch(masks, weights, hit, out);
}

} // namespace pyval::detail::PYVAL_ISA
