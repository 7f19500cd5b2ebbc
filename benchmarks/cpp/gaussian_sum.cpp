// The Gaussian sum beside a plain loop that also tabulates the CDF, and the processor's peak.
#include "compile.hpp"
#include "harness.hpp"
#include "prefix_tree.hpp"
#include "pyval/box_sum.hpp"

#include <array>

namespace {

using std::size_t;

constexpr size_t kRounds = 4'000'000;
constexpr size_t kChains = 12;

// Independent multiply-adds that stay in registers.
template <class Lanes> [[gnu::always_inline]] inline double chains(double seed) {
  std::array<Lanes, kChains> sums{};
  for (Lanes& sum : sums) sum += seed++;
  for (size_t round = 0; round < kRounds; ++round) {
#pragma GCC unroll 12
    for (Lanes& sum : sums) sum = sum * 0.999 + 1;
  }
  for (const Lanes& sum : sums) seed += sum[0];
  return seed;
}

using Two = double __attribute__((vector_size(16)));
#ifdef __x86_64__
using Four = double __attribute__((vector_size(32)));
using Eight = double __attribute__((vector_size(64)));
[[gnu::target("avx2,fma")]] double chains_avx2(double seed) { return chains<Four>(seed); }
[[gnu::target("avx512f")]] double chains_avx512(double seed) { return chains<Eight>(seed); }
#endif

double peak_flops(const bench::Options& o) {
  double (*work)(double) = chains<Two>;
  size_t lanes = 2;
#ifdef __x86_64__
  if (const std::string best = pyval::instruction_sets().front(); best != "portable") {
    work = best == "avx2" ? chains_avx2 : chains_avx512;
    lanes = best == "avx2" ? 4 : 8;
  }
#endif
  const size_t tasks = 8 * static_cast<size_t>(o.threads);
  const auto timed = bench::median_seconds(o.repeats, [&] {
    return plain::for_points(tasks, o.threads,
                             [&](size_t i) { return work(static_cast<double>(i)); });
  });
  return static_cast<double>(2 * lanes * kChains * kRounds * tasks) / timed.first;
}

// A lower bound: each threshold costs at least a Taylor series.
double flops_for_a_point(const pyval::Boxes& boxes) {
  size_t flops = 0;
  for (const auto& tree : pyval::detail::compile(boxes, pyval::detail::build_prefix_tree, {})) {
    flops += 22 * tree.cuts.threshold.size();
    for (const auto& pass : tree.pass) {
      flops += size_t{2} * pass.prefixes;
      for (size_t kind = 0; const size_t terms : pass.terms)
        flops += terms * (5 + 2 * (kind++ % 2));
    }
  }
  return static_cast<double>(flops);
}

bench::Figures measure(bench::Options& o) {
  const auto boxes = bench::boxes_for(o, [&] { return plain::random_boxes(o.dims, o.boxes, 1); });
  const auto mean = plain::normals(o.points * o.dims, 2, 0, 0.7);
  const bench::Vector variance(mean.size(), 0.5);
  const pyval::GaussianSum sum(boxes);
  const plain::TabulatedSum loop(boxes);
  auto figures = bench::race(
      o, mean, 1e-10, [&] { return sum(mean, bench::Vector(o.dims, variance[0]), {o.threads}); },
      [&](pyval::Values few) { return loop(few, variance, o.threads); });
  const auto each =
      bench::median_seconds(o.repeats, [&] { return sum(mean, variance, {o.threads}); });
  figures.emplace_back("seconds_with_a_variance_for_each_point", each.first);
  const double rate = static_cast<double>(o.points) / figures.front().second;
  const double peak = peak_flops(o);
  figures.emplace_back("box_points_a_second", rate * static_cast<double>(o.boxes));
  figures.emplace_back("peak_gflops", peak / 1e9);
  figures.emplace_back("share_of_peak", rate * flops_for_a_point(boxes) / peak);
  return figures;
}

} // namespace

int main(int count, char** words) {
  return bench::run({words, words + count}, {.points = 32'768}, measure);
}
