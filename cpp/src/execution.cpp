#include "pyval/execution.hpp"

#include "kernels/kernels.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace pyval {
namespace {

using detail::Kernels;

std::vector<const Kernels*> supported() {
  std::vector<const Kernels*> found;
#ifdef PYVAL_X86
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    found.push_back(&detail::avx512_kernels);
  if (avx2) found.push_back(&detail::avx2_kernels);
#endif
  found.push_back(&detail::portable_kernels);
  return found;
}

const Kernels* named(const std::string& name) {
  std::string known;
  for (const Kernels* candidate : supported()) {
    if (name == candidate->name) return candidate;
    known += std::string(" ") + candidate->name;
  }
  throw std::invalid_argument("instruction set '" + name +
                              "' (PYVAL_ISA) is not available here; choose one of:" + known);
}

std::atomic<const Kernels*>& current() {
  static std::atomic<const Kernels*> chosen = [] {
    const char* name = std::getenv("PYVAL_ISA");
    return name != nullptr && *name != '\0' ? named(name) : supported().front();
  }();
  return chosen;
}

} // namespace

const Kernels& detail::kernels() { return *current().load(); }

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* candidate : supported()) names.emplace_back(candidate->name);
  return names;
}

std::string instruction_set() { return detail::kernels().name; }

void use_instruction_set(const std::string& name) { current() = named(name); }

int default_threads() {
#ifdef _OPENMP
  return omp_get_max_threads();
#else
  return 1;
#endif
}

} // namespace pyval
