#include "lattice_rule.hpp"

#include "inputs.hpp"

#include <array>
#include <numbers>
#include <numeric>

namespace pyval::detail {
namespace {

constexpr unsigned kFirstLevel = 6, kLastLevel = 18; // lattices of 2^level points
constexpr size_t kShifts = 10;
constexpr double kSingular = 1e-13;

// SplitMix64: the same stream on every platform.
std::uint64_t next_random(std::uint64_t& state) {
  std::uint64_t x = state += 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

// Component-by-component search among random candidates, for the least worst-case error in a
// Korobov space with falling weights. Later components matter little and are left random.
std::vector<std::uint32_t> search_generator(unsigned level) {
  constexpr size_t kSearched = 20, kCandidates = 24, kComponents = 1024;
  const size_t size = size_t{1} << level;
  const auto kernel = [&](size_t point, size_t component) {
    const double x =
        static_cast<double>(point * component & (size - 1)) / static_cast<double>(size);
    return 2 * std::numbers::pi * std::numbers::pi * (x * x - x + 1.0 / 6);
  };
  std::vector<double> product(size / 2 + 1, 1.0); // the kernel is symmetric
  product.front() = product.back() = 0.5;
  std::vector<std::uint32_t> generator;
  std::uint64_t state = level;
  for (size_t j = 0; j < kComponents; ++j) {
    const auto draw = [&] { return (next_random(state) & (size - 1)) | 1U; };
    size_t best = j == 0 ? 1 : draw();
    double least = INFINITY;
    for (size_t trial = 0; j > 0 && j < kSearched && trial < kCandidates; ++trial) {
      const size_t candidate = draw();
      double error = 0;
      for (size_t i = 0; i < product.size(); ++i) error += product[i] * kernel(i, candidate);
      if (error < least) std::tie(least, best) = std::pair(error, candidate);
    }
    const double weight = 0.3 / static_cast<double>(j + 1);
    for (size_t i = 0; j < kSearched && i < product.size(); ++i)
      product[i] *= 1 + weight * kernel(i, best);
    generator.push_back(static_cast<std::uint32_t>(best));
  }
  return generator;
}

const std::vector<std::uint32_t>& generator_of(unsigned level) {
  static std::array<std::once_flag, kLastLevel + 1> searched;
  static std::array<std::vector<std::uint32_t>, kLastLevel + 1> generators;
  std::call_once(searched.at(level), [&] { generators[level] = search_generator(level); });
  return generators[level];
}

// A Cholesky factor whose pivots are the variables least likely to lie within their limits, given
// the earlier ones at their conditional means (Genz and Bretz 2009). A variable with no variance
// left becomes a further limit on the last pivot.
class Separation {
public:
  Separation(Values correlation, Values low, Values high)
      : size_(low.size()), factor_(size_ * size_) {
    std::vector<size_t> rest(size_);
    std::iota(rest.begin(), rest.end(), size_t{0});
    std::vector<double> variance(size_, 1.0);
    std::vector<double> mean(size_);
    for (size_t column = 0; !rest.empty(); ++column) {
      const auto limits = [&](size_t i) {
        const double sd = std::sqrt(variance[i]);
        return std::pair((low[i] - mean[i]) / sd, (high[i] - mean[i]) / sd);
      };
      const auto mass = [&](size_t i) {
        return scalar_cdf(limits(i).second) - scalar_cdf(limits(i).first);
      };
      const size_t pivot = *std::ranges::min_element(rest, {}, mass);
      const auto [a, b] = limits(pivot);
      const double expected =
          mass(pivot) > 1e-12 ? (density(a) - density(b)) / mass(pivot) : std::clamp(0.0, a, b);
      const double sd = std::sqrt(variance[pivot]);
      for (const size_t i : rest) {
        double covariance = correlation[i * size_ + pivot];
        for (size_t j = 0; j < column; ++j) covariance -= row(i)[j] * row(pivot)[j];
        row(i)[column] = i == pivot ? sd : covariance / sd;
        variance[i] -= row(i)[column] * row(i)[column];
        mean[i] += row(i)[column] * expected;
      }
      std::erase_if(rest, [&](size_t i) {
        if (i != pivot && variance[i] > kSingular) return false;
        constrain(i, column, low[i], high[i]);
        return true;
      });
    }
  }

  [[nodiscard]] const std::vector<Constraint>& constraints() const { return constraints_; }

private:
  double* row(size_t i) { return &factor_[i * size_]; }

  void constrain(size_t i, size_t column, double low, double high) {
    const double scale = row(i)[column];
    for (size_t j = 0; j < column; ++j) row(i)[j] /= scale;
    constraints_.push_back(
        {column, (scale > 0 ? low : high) / scale, (scale > 0 ? high : low) / scale, row(i)});
  }

  size_t size_;
  std::vector<double> factor_;
  std::vector<Constraint> constraints_;
};

} // namespace

Estimate lattice_probability(Values correlation, Values low, Values high, double tolerance,
                             std::uint64_t seed, Checkpoint& checkpoint) {
  require(low.size() <= 1000, "a correlated box may have at most 1,000 bounded sides");
  for (size_t i = 0; i < low.size(); ++i)
    if (low[i] >= std::min(high[i], kTail) || high[i] <= -kTail) return {0, 0};
  const Separation separation(correlation, low, high);
  const std::vector<Constraint>& constraints = separation.constraints();
  std::vector<double> shift(low.size());
  Buffer buffer;
  double* scratch = buffer.take(low.size() * kBlock);
  for (unsigned level = kFirstLevel;;) {
    const Lattice lattice{size_t{1} << level, generator_of(level).data(), shift.data()};
    std::array<double, kShifts> values{};
    for (double& value : values) {
      checkpoint();
      for (double& x : shift) x = static_cast<double>(next_random(seed) >> 11U) * 0x1p-53;
      value = kernels().separated(constraints.data(), constraints.size(), lattice, scratch);
    }
    const double mean = std::accumulate(values.begin(), values.end(), 0.0) / kShifts;
    double squares = 0;
    for (const double value : values) squares += (value - mean) * (value - mean);
    // The second term allows for the error of the normal quantile.
    const double error =
        3.5 * std::sqrt(squares / (kShifts * (kShifts - 1))) + 1e-10 * mean + 1e-15;
    // Large boxes stop sooner, so that no one shift keeps Ctrl-C waiting.
    const unsigned last = low.size() > 100 ? kLastLevel - 5 : kLastLevel;
    if (error <= tolerance || level >= last) return {mean, error};
    // The error falls about as 1 / size: skip the sizes that cannot be enough.
    level = std::min(
        last, level + static_cast<unsigned>(std::clamp(std::log2(error / tolerance), 1.0, 4.0)));
  }
}

} // namespace pyval::detail
