#include "low_dimensions.hpp"

#include "parallel.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace pyval::detail {
namespace {

using Real = long double;
constexpr Real kTwoPi = 2 * std::numbers::pi_v<Real>;

struct Quadrature {
  std::vector<double> node, weight; // on (0, 1)
};

Quadrature make_gauss_legendre(int count) {
  Quadrature rule;
  for (int i = 0; i < count; ++i) {
    Real x = std::cos(kTwoPi / 2 * (i + 0.75L) / (count + 0.5L));
    Real slope = 0;
    for (int iteration = 0; iteration < 8; ++iteration) {
      Real value = 1;
      Real previous = 0;
      for (int k = 1; k <= count; ++k) {
        const Real next = ((2 * k - 1) * x * value - (k - 1) * previous) / k;
        previous = value;
        value = next;
      }
      slope = count * (x * value - previous) / (x * x - 1);
      x -= value / slope;
    }
    rule.node.push_back(static_cast<double>((1 - x) / 2));
    rule.weight.push_back(static_cast<double>(1 / ((1 - x * x) * slope * slope)));
  }
  return rule;
}

template <int Count> const Quadrature& gauss_legendre() {
  static const Quadrature rule = make_gauss_legendre(Count);
  return rule;
}

// The determinant of a correlation matrix from its angles, without cancellation.
Real determinant(Real a, Real b, Real c) {
  const Real half = (3 * kTwoPi / 4 - a - b - c) / 2;
  const Real quarter = kTwoPi / 4;
  return 4 * std::sin(half) * std::sin(half - quarter + a) * std::sin(half - quarter + b) *
         std::sin(half - quarter + c);
}

// Nodes for Plackett's identity along the path on which the angles `own` and `cross` grow from
// zero. The integrand is singular where the determinant vanishes, at or beyond the path's end,
// so panels shrink towards it.
std::vector<PlackettNode> plackett_nodes(Real own, Real cross, Real fixed) {
  std::vector<PlackettNode> nodes;
  if (own == 0) return nodes;
  const Real singular = std::min((kTwoPi / 4 - fixed) / std::abs(own - cross),
                                 (kTwoPi / 4 + fixed) / std::abs(own + cross));
  const Real nearest = std::min({singular, kTwoPi / 4 / std::abs(own), 8.0L});
  const Real gap = std::max(nearest - 1, 1e-12L);
  const Quadrature& rule = gauss_legendre<12>();
  const Real rho_fixed = std::sin(fixed);
  for (Real from = 0; from < 1;) {
    const Real to = std::min(1.0L, from + (1 + gap - from) * 0.55L);
    for (size_t i = 0; i < rule.node.size(); ++i) {
      const Real t = from + (to - from) * rule.node[i];
      const Real rho = std::sin(t * own);
      const Real rho_cross = std::sin(t * cross);
      const Real cosine2 = (1 - rho) * (1 + rho);
      const Real variance = std::max(determinant(t * own, t * cross, fixed) / cosine2, 1e-30L);
      nodes.push_back({static_cast<double>((to - from) * rule.weight[i] * own / kTwoPi),
                       static_cast<double>(rho), static_cast<double>(0.5L / cosine2),
                       static_cast<double>((rho_cross - rho * rho_fixed) / cosine2),
                       static_cast<double>((rho_fixed - rho * rho_cross) / cosine2),
                       static_cast<double>(1 / std::sqrt(variance))});
    }
    from = to;
  }
  return nodes;
}

std::vector<SeriesTerm> mehler_terms(double rho) {
  constexpr double kSquare = kSeriesScale * kSeriesScale;
  std::vector<SeriesTerm> terms{{rho, 0}};
  const double needed = std::log(2e-15) / std::log(std::max(std::abs(rho), 1e-16));
  while (static_cast<double>(terms.size()) < needed) {
    const auto n = static_cast<double>(terms.size());
    terms.push_back({terms.back().weight * (rho * kSquare / (n + 1)), n / kSquare});
  }
  return terms;
}

} // namespace

LowDimensionRule::LowDimensionRule(size_t dims, Values correlation) : dims_(dims) {
  if (dims < 2) return;
  const auto rho = [&](size_t i, size_t j) { return correlation[order_[i] * dims + order_[j]]; };
  if (dims == 3) {
    if (std::abs(rho(0, 1)) > std::abs(rho(1, 2))) std::swap(order_[0], order_[2]);
    if (std::abs(rho(0, 2)) > std::abs(rho(1, 2))) std::swap(order_[0], order_[1]);
    const auto angle = [&](size_t i, size_t j) { return std::asin(static_cast<Real>(rho(i, j))); };
    plackett_ = {plackett_nodes(angle(0, 1), angle(0, 2), angle(1, 2)),
                 plackett_nodes(angle(0, 2), angle(0, 1), angle(1, 2))};
  }
  rho_ = rho(dims - 2, dims - 1);
  const double size = std::abs(rho_);
  if (dims == 2 && size < 0.88) {
    series_ = mehler_terms(rho_);
    return;
  }
  if (size == 0) return;
  const Quadrature* rule = size < 0.75 ? &gauss_legendre<12>() : &gauss_legendre<20>();
  if (size < 0.3) rule = &gauss_legendre<6>();
  node_ = rule->node;
  weight_ = rule->weight;
  if (size >= 0.925) return;
  const double angle = std::asin(rho_);
  for (double& node : node_) node = std::sin(angle * node);
  for (double& weight : weight_) weight *= angle / (2 * std::numbers::pi);
}

std::vector<double> LowDimensionRule::cdf(const Corners& corners) const {
  const Kernels& kernel = kernels();
  const size_t count = corners[0].size();
  std::vector<double> values(count, 1.0);
  if (dims_ > 1) {
    kernel.bivariate({rho_, node_.size(), node_.data(), weight_.data()}, corners[dims_ - 2].data(),
                     corners[dims_ - 1].data(), count, values.data());
  }
  if (dims_ == 2) return values;
  std::vector<double> first(count);
  kernel.normal_cdf(corners[0].data(), count, first.data());
  for (size_t i = 0; i < count; ++i) values[i] *= first[i];
  for (size_t pair = 0; dims_ == 3 && pair < 2; ++pair) {
    kernel.plackett(plackett_[pair].data(), plackett_[pair].size(), corners[0].data(),
                    corners[1 + pair].data(), corners[2 - pair].data(), count, values.data());
  }
  return values;
}

void LowDimensionRule::probabilities(Values low, Values high, std::span<double> out) const {
  if (!series_.empty()) {
    kernels().mehler(series_.data(), series_.size(), low.data(), high.data(), out.size(),
                     out.data());
    return;
  }
  const size_t most = blocks(out.size() << dims_, kMaxLanes) * kMaxLanes;
  Corners corners;
  for (size_t j = 0; j < dims_; ++j) corners[j].resize(most);
  std::vector<std::pair<size_t, double>> owner(most);
  size_t count = 0;
  for (size_t box = 0; box < out.size(); ++box) {
    out[box] = 0;
    for (size_t corner = 0; corner < size_t{1} << dims_; ++corner) {
      double sign = 1;
      bool counts = true;
      for (size_t j = 0; j < dims_; ++j) {
        const size_t side = box * dims_ + order_[j];
        const bool lower = ((corner >> j) & 1U) != 0;
        const double limit = lower ? low[side] : high[side];
        corners[j][count] = std::clamp(limit, -kTail, kTail);
        sign = lower ? -sign : sign;
        counts = counts && limit > -kTail && low[side] < high[side];
      }
      owner[count] = {box, sign};
      count += counts ? 1 : 0;
    }
  }
  for (size_t j = 0; j < dims_; ++j) corners[j].resize(blocks(count, kMaxLanes) * kMaxLanes);
  const std::vector<double> values = cdf(corners);
  for (size_t i = 0; i < count; ++i) out[owner[i].first] += owner[i].second * values[i];
  for (double& probability : out) probability = std::clamp(probability, 0.0, 1.0);
}

} // namespace pyval::detail
