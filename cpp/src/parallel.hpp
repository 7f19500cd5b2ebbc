// The one OpenMP loop: dynamic, cancellable, and safe for exceptions.
#pragma once

#include "pyval/execution.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <mutex>
#include <stdexcept>
#include <thread>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace pyval::detail {

// Long products of small probabilities underflow, and subnormal arithmetic is very slow.
class FlushToZero {
#ifdef __x86_64__
public:
  FlushToZero() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  FlushToZero(const FlushToZero&) = delete;
  FlushToZero& operator=(const FlushToZero&) = delete;
  ~FlushToZero() { _mm_setcsr(saved_); }

private:
  unsigned saved_;
#endif
};

// Long tasks call this between their steps; it throws once the loop is to stop.
class Checkpoint {
public:
  Checkpoint(const Execution& execution, const std::atomic<bool>& failed, bool polls)
      : execution_(execution), failed_(failed), polls_(polls && execution.cancelled) {}

  void operator()() {
    if (failed_) throw Cancelled();
    if (!polls_ || Clock::now() - polled_ < std::chrono::milliseconds(50)) return;
    if (execution_.cancelled()) throw Cancelled();
    polled_ = Clock::now();
  }

private:
  using Clock = std::chrono::steady_clock;
  const Execution& execution_;
  const std::atomic<bool>& failed_;
  bool polls_;
  Clock::time_point polled_ = Clock::now();
};

inline std::size_t blocks(std::size_t count, std::size_t block) {
  return (count + block - 1) / block;
}

inline std::size_t thread_count(const Execution& execution) {
  if (execution.threads < 0) throw std::invalid_argument("threads must not be negative");
  return static_cast<std::size_t>(execution.threads > 0 ? execution.threads : default_threads());
}

// Runs task(index, scratch, checkpoint) for each index, with one Scratch for each thread.
template <class Scratch, class Task>
void parallel_for(std::size_t count, const Execution& execution, const Task& task) {
  [[maybe_unused]] const int threads =
      static_cast<int>(std::clamp<std::size_t>(count, 1, thread_count(execution)));
  const auto caller = std::this_thread::get_id();
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
#ifdef _OPENMP
#pragma omp parallel num_threads(threads) if (threads > 1)
#endif
  {
    try {
      [[maybe_unused]] const FlushToZero flush;
      Scratch scratch{};
      Checkpoint checkpoint(execution, failed, std::this_thread::get_id() == caller);
      for (std::size_t index = next++; index < count; index = next++) {
        checkpoint();
        task(index, scratch, checkpoint);
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

} // namespace pyval::detail
