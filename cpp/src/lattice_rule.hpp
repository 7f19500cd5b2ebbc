// Normal probabilities in any dimension: separation of variables on a randomised lattice.
#pragma once

#include "parallel.hpp"
#include "pyval/boxes.hpp"

namespace pyval::detail {

struct Estimate {
  double value, error;
};

// The probability that standard normals with this correlation lie within the limits.
Estimate lattice_probability(Values correlation, Values low, Values high, double tolerance,
                             std::uint64_t seed, Checkpoint& checkpoint);

} // namespace pyval::detail
