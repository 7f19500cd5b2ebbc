// How a kernel runs: threads, cancellation and the instruction set.
#pragma once

#include <exception>
#include <functional>
#include <string>
#include <vector>

namespace pyval {

// No result depends on the thread count, or on which other points share a call.
struct Execution {
  int threads = 0;                      // 0: the OpenMP default
  std::function<bool()> cancelled = {}; // polled on the calling thread only
};

struct Cancelled : std::exception {
  [[nodiscard]] const char* what() const noexcept override { return "cancelled"; }
};

// The instruction sets that this build and this processor support, fastest first.
std::vector<std::string> instruction_sets();
// The set in use: the fastest, unless PYVAL_ISA or use_instruction_set names another.
std::string instruction_set();
void use_instruction_set(const std::string& name);

int default_threads();

} // namespace pyval
