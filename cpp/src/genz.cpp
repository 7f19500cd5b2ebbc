#include "pyval/genz.hpp"

#include "inputs.hpp"
#include "lattice_rule.hpp"
#include "low_dimensions.hpp"

#include <map>
#include <optional>

namespace pyval {

using namespace detail;

namespace {

// Boxes with the same bounded axes, which therefore share a correlation matrix.
struct Group {
  std::vector<std::int32_t> axes;
  std::vector<size_t> boxes;
};

std::vector<Group> group_by_axes(const Boxes& boxes) {
  std::map<std::vector<std::int32_t>, std::vector<size_t>> members;
  std::vector<std::int32_t> axes;
  std::vector<size_t>* current = nullptr;
  for (size_t box = 0; box < boxes.size(); ++box) {
    const auto own =
        std::span(boxes.axis).subspan(boxes.first(box), boxes.first(box + 1) - boxes.first(box));
    if (current == nullptr || !std::ranges::equal(own, axes, std::equal_to<>())) {
      axes.assign(own.begin(), own.end());
      current = &members[axes];
    }
    current->push_back(box);
  }
  std::vector<Group> groups;
  groups.reserve(members.size());
  for (auto& [bounded, list] : members) groups.push_back({bounded, std::move(list)});
  return groups;
}

// A group's axes under one covariance. Axes with no variance drop out, and axes that move as one
// become one variable.
class Marginal {
public:
  Marginal(const Group& group, Values covariance, size_t dims) {
    std::vector<size_t> kept;
    const auto correlation = [&](size_t i, size_t j) {
      return i == j ? 1.0
                    : covariance[i * dims + j] / std::sqrt(covariance[i * (dims + 1)]) /
                          std::sqrt(covariance[j * (dims + 1)]);
    };
    for (const std::int32_t index : group.axes) {
      const auto axis = static_cast<size_t>(index);
      const double variance = covariance[axis * (dims + 1)];
      require(variance >= 0, "a covariance has a negative variance");
      Side side{axis, kept.size(), variance > 0 ? 1 / std::sqrt(variance) : 0};
      for (size_t k = 0; variance > 0 && k < kept.size() && side.variable == kept.size(); ++k) {
        const double rho = correlation(axis, kept[k]);
        require(std::abs(rho) <= 1 + 1e-8, "a covariance is not positive semi-definite");
        if (std::abs(rho) >= 1 - 5e-16) side = {axis, k, std::copysign(side.scale, rho)};
      }
      if (variance > 0 && side.variable == kept.size()) kept.push_back(axis);
      sides_.push_back(side);
    }
    size_ = kept.size();
    for (const size_t i : kept)
      for (const size_t j : kept) correlation_.push_back(correlation(i, j));
    if (size_ >= 1 && size_ <= 3) rule_.emplace(size_, correlation_);
  }

  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] Values correlation() const { return correlation_; }
  [[nodiscard]] const std::optional<LowDimensionRule>& rule() const { return rule_; }

  // Narrows the standardised limits to the box; false if an axis with no variance lies outside it.
  bool standardise(const Boxes& boxes, size_t box, const double* mean, std::span<double> low,
                   std::span<double> high) const {
    size_t at = boxes.first(box);
    bool possible = true;
    for (const Side& side : sides_) {
      const double a = boxes.lower[at] - mean[side.axis];
      const double b = boxes.upper[at++] - mean[side.axis];
      if (side.scale == 0) {
        possible = possible && a < 0 && b >= 0;
        continue;
      }
      low[side.variable] = std::max(low[side.variable], (side.scale > 0 ? a : b) * side.scale);
      high[side.variable] = std::min(high[side.variable], (side.scale > 0 ? b : a) * side.scale);
    }
    return possible;
  }

private:
  struct Side {
    size_t axis, variable;
    double scale;
  };
  std::vector<Side> sides_;
  size_t size_ = 0;
  std::vector<double> correlation_;
  std::optional<LowDimensionRule> rule_;
};

// A run of (point, box) pairs of one group, numbered point by point.
struct Task {
  size_t group, first, last;
};

struct Scratch {
  std::optional<Marginal> marginal;
  std::pair<size_t, size_t> made_for;
  std::vector<double> low, high, values;
  std::vector<bool> possible;
};

class Integrator {
public:
  Integrator(const Boxes& boxes, Values mean, Values covariance, double tolerance)
      : boxes_(boxes), mean_(mean), covariance_(covariance), tolerance_(tolerance),
        points_(count_points(mean, boxes.dims)), matrix_(boxes.dims * boxes.dims),
        shared_(covariance.size() == matrix_) {
    boxes.check();
    require(shared_ || covariance.size() == points_ * matrix_,
            "the covariance needs one matrix, or one for each point");
    require(all_finite(covariance), "covariances must be finite");
    require(tolerance > 0, "the tolerance must be positive");
    groups_ = group_by_axes(boxes);
  }

  [[nodiscard]] size_t points() const { return points_; }

  [[nodiscard]] Estimates run(size_t first, size_t last, const Execution& execution) const {
    std::vector<Task> tasks;
    for (size_t g = 0; g < groups_.size(); ++g) {
      const size_t members = groups_[g].boxes.size();
      const size_t batch = groups_[g].axes.size() > 3 ? 1 : 512;
      for (size_t at = first * members; at < last * members; at = tasks.back().last) {
        const size_t limit = shared_ ? last * members : (at / members + 1) * members;
        tasks.push_back({g, at, std::min(at + batch, limit)});
      }
    }
    const size_t count = (last - first) * boxes_.size();
    Estimates out{std::vector<double>(count), std::vector<double>(count)};
    parallel_for<Scratch>(tasks.size(), execution,
                          [&](size_t index, Scratch& scratch, Checkpoint& checkpoint) {
                            integrate(tasks[index], first, scratch, checkpoint, out);
                          });
    return out;
  }

private:
  void integrate(const Task& task, size_t first_point, Scratch& scratch, Checkpoint& checkpoint,
                 Estimates& out) const {
    const Group& group = groups_[task.group];
    const size_t members = group.boxes.size();
    const std::pair key(task.group, shared_ ? 0 : task.first / members);
    if (!scratch.marginal || scratch.made_for != key) {
      scratch.marginal.emplace(group, covariance_.subspan(key.second * matrix_, matrix_),
                               boxes_.dims);
      scratch.made_for = key;
    }
    const Marginal& marginal = *scratch.marginal;
    const size_t count = task.last - task.first;
    const size_t size = marginal.size();
    scratch.low.assign(count * size, -HUGE_VAL);
    scratch.high.assign(count * size, HUGE_VAL);
    scratch.values.assign(count, 1.0);
    scratch.possible.resize(count);
    const auto for_pairs = [&](const auto& visit) {
      for (size_t i = 0, point = task.first / members, member = task.first % members; i < count;
           ++i) {
        visit(i, point, group.boxes[member]);
        if (++member == members) {
          member = 0;
          ++point;
        }
      }
    };
    for_pairs([&](size_t i, size_t point, size_t box) {
      scratch.possible[i] = marginal.standardise(boxes_, box, &mean_[point * boxes_.dims],
                                                 std::span(scratch.low).subspan(i * size),
                                                 std::span(scratch.high).subspan(i * size));
    });
    if (const auto& rule = marginal.rule())
      rule->probabilities(scratch.low, scratch.high, scratch.values);
    for_pairs([&](size_t i, size_t point, size_t box) {
      if (!scratch.possible[i]) return;
      const size_t at = (point - first_point) * boxes_.size() + box;
      // Seeded by the box, so that errors are independent across boxes and repeat across calls.
      const Estimate estimate =
          size <= 3 ? Estimate{scratch.values[i], 0}
                    : lattice_probability(marginal.correlation(), scratch.low, scratch.high,
                                          tolerance_, box, checkpoint);
      out.value[at] = estimate.value;
      out.error[at] = estimate.error;
    });
  }

  const Boxes& boxes_;
  Values mean_, covariance_;
  double tolerance_;
  size_t points_, matrix_;
  bool shared_;
  std::vector<Group> groups_;
};

} // namespace

Estimates box_probabilities(const Boxes& boxes, Values mean, Values covariance, double tolerance,
                            const Execution& execution) {
  const Integrator integrator(boxes, mean, covariance, tolerance);
  return integrator.run(0, integrator.points(), execution);
}

Estimates correlated_sum(const Boxes& boxes, Values mean, Values covariance, double tolerance,
                         const Execution& execution) {
  const Integrator integrator(boxes, mean, covariance, tolerance);
  const size_t points = integrator.points();
  const size_t slab = std::max<size_t>(1, (size_t{1} << 19U) / (boxes.size() + 1));
  Estimates sums{std::vector<double>(points), std::vector<double>(points)};
  for (size_t first = 0; first < points; first += slab) {
    if (execution.cancelled && execution.cancelled()) throw Cancelled();
    const size_t last = std::min(points, first + slab);
    const Estimates part = integrator.run(first, last, execution);
    for (size_t point = first, at = 0; point < last; ++point) {
      double squares = 0;
      for (const double weight : boxes.weight) {
        sums.value[point] += weight * part.value[at];
        squares += weight * weight * part.error[at] * part.error[at];
        ++at;
      }
      sums.error[point] = std::sqrt(squares);
    }
  }
  return sums;
}

} // namespace pyval
