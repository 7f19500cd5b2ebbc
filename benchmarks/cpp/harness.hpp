// What the C++ benchmarks share: options, timing and output.
#pragma once

#include "plain.hpp"
#include "pyval/execution.hpp"

#include <charconv>
#include <chrono>
#include <iostream>
#include <map>

namespace bench {

using plain::Vector;
using std::size_t;
using Figures = std::vector<std::pair<std::string, double>>;

struct Options {
  size_t dims = 6, boxes = 20'000, points = 10'000, repeats = 5;
  int threads = pyval::default_threads();
  std::string load = {};
  bool json = false;
};

constexpr const char* kUsage =
    "options: --dims N --boxes N --points N --threads N --repeats N --load SAVED_BOXSUM --json";

inline Options parse(std::span<char*> words, Options options) {
  auto threads = static_cast<size_t>(options.threads);
  const std::map<std::string, size_t*> sizes{{"--dims", &options.dims},
                                             {"--boxes", &options.boxes},
                                             {"--points", &options.points},
                                             {"--repeats", &options.repeats},
                                             {"--threads", &threads}};
  for (size_t i = 1; i < words.size(); ++i) {
    const std::string name = words[i];
    if (name == "--json") {
      options.json = true;
      continue;
    }
    if (++i == words.size() || (name != "--load" && !sizes.contains(name)))
      throw std::invalid_argument(name + ": unknown, or lacks its value; " + kUsage);
    const std::string value = words[i];
    if (name == "--load") {
      options.load = value;
      continue;
    }
    size_t& size = *sizes.at(name);
    const auto read = std::from_chars(value.data(), value.data() + value.size(), size);
    const size_t most = name == "--threads" ? 1024 : 100'000'000;
    if (read.ec != std::errc() || *read.ptr != 0 || size == 0 || size > most)
      throw std::invalid_argument(name + ": give a whole number from 1 to " + std::to_string(most));
  }
  options.threads = static_cast<int>(threads);
  return options;
}

// The saved boxes, whose sizes then replace the options', or else made ones.
template <class Make> pyval::Boxes boxes_for(Options& options, Make make) {
  pyval::Boxes boxes = options.load.empty() ? make() : pyval::load_boxes(options.load);
  options.dims = boxes.dims;
  options.boxes = boxes.size();
  return boxes;
}

template <class Call> std::pair<double, Vector> median_seconds(size_t repeats, Call call) {
  Vector seconds;
  Vector result;
  for (size_t i = 0; i < repeats; ++i) {
    const auto start = std::chrono::steady_clock::now();
    result = call();
    seconds.push_back(
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  std::ranges::sort(seconds);
  return {seconds[repeats / 2], result};
}

// Times both. The plain loop takes the first 2,048 points at most, and its time is scaled up.
template <class Engine, class Plain>
Figures race(const Options& options, const Vector& points, double tolerance, Engine engine,
             Plain loop) {
  const auto few = pyval::Values(points).first(std::min(points.size(), 2048 * options.dims));
  const auto [fast, found] = median_seconds(options.repeats, engine);
  auto [slow, wanted] = median_seconds(options.repeats, [&] { return loop(few); });
  slow *= static_cast<double>(found.size()) / static_cast<double>(wanted.size());
  const double difference = plain::largest_difference(found, wanted);
  double size = 1;
  for (const double value : wanted) size = std::max(size, std::abs(value));
  if (!(difference <= tolerance * size))
    throw std::runtime_error("the kernel and the plain loop disagree");
  return {{"seconds", fast},
          {"plain_seconds", slow},
          {"speedup", slow / fast},
          {"largest_difference", difference}};
}

inline int run(std::span<char*> words, const Options& defaults,
               Figures (*measure)(Options&)) noexcept {
  try {
    if (words.size() == 2 && std::string(words[1]) == "--help") {
      std::cout << kUsage << '\n';
      return 0;
    }
    Options options = parse(words, defaults);
    Figures figures = measure(options);
    figures.insert(figures.begin(), {{"dims", options.dims},
                                     {"boxes", options.boxes},
                                     {"points", options.points},
                                     {"threads", options.threads}});
    if (options.json) {
      std::cout << R"({"instruction_set": ")" << pyval::instruction_set() << '"';
      for (const auto& [name, value] : figures) std::cout << ", \"" << name << "\": " << value;
      std::cout << "}\n";
    } else {
      std::cout << "instruction_set " << pyval::instruction_set() << '\n';
      for (const auto& [name, value] : figures) std::cout << name << ' ' << value << '\n';
    }
    return 0;
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 2;
  }
}

} // namespace bench
