// Checks for the engine's tests, which build with no download.
#pragma once

#include "plain.hpp"
#include "pyval/execution.hpp"

#include <iostream>
#include <source_location>

namespace test {

using Place = std::source_location;

inline void check(bool holds, const std::string& what = "", Place at = Place::current()) {
  if (!holds)
    throw std::runtime_error(std::string(at.file_name()) + ":" + std::to_string(at.line()) + " " +
                             what);
}

inline void check_near(pyval::Values found, pyval::Values wanted, double tolerance,
                       Place at = Place::current()) {
  const double error = plain::largest_difference(found, wanted);
  check(found.size() == wanted.size() && error <= tolerance,
        "off by " + std::to_string(error / tolerance) + " tolerances", at);
}

template <class Error = std::invalid_argument, class Call>
void check_throws(Call call, Place at = Place::current()) {
  try {
    call();
  } catch (const Error&) {
    return;
  }
  check(false, "did not throw", at);
}

// Runs each test on each instruction set that this processor has.
inline int run(std::initializer_list<void (*)()> tests) noexcept {
  try {
    for (const std::string& name : pyval::instruction_sets()) {
      std::cout << name << '\n';
      pyval::use_instruction_set(name);
      for (const auto& each : tests) each();
    }
    return 0;
  } catch (const std::exception& error) {
    std::cerr << "FAILED " << error.what() << '\n';
    return 1;
  }
}

} // namespace test
