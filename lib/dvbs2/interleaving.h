// The runs' symbols in order of time, as the detector takes them.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "sdis_gr/dvbs2/soft_detector.h"

namespace sdis_gr::dvbs2 {

struct Symbol {
  float time;  // from some origin
  int32_t run;
  int32_t index;
};

// The first symbol of the run from a time on.
inline Index symbol_at(const Run& run, double time) {
  const double index = std::ceil((time - run.start) / run.period);
  return static_cast<Index>(std::clamp(index, static_cast<double>(run.first), static_cast<double>(run.stop)));
}

// Appends those from `start` until `stop`.
inline void interleave(const std::vector<Run>& runs, double origin, double start, double stop,
                       std::vector<Symbol>& symbols) {
  const auto begin = static_cast<Index>(symbols.size());
  for (size_t number = 0; number < runs.size(); ++number) {
    const Run& run = runs[number];
    const auto middle = static_cast<Index>(symbols.size());
    const Index first = symbol_at(run, start);
    const auto count = static_cast<int32_t>(symbol_at(run, stop) - first);
    const auto time = static_cast<float>(run.start + static_cast<double>(first) * run.period - origin);
    const auto period = static_cast<float>(run.period);
    // Merged from the back, which needs no other room.
    symbols.resize(middle + count);
    Symbol* const all = symbols.data();
    Index earlier = middle;
    for (int32_t k = count - 1; k >= 0; --k) {
      const float own = time + static_cast<float>(k) * period;
      for (; earlier > begin && all[earlier - 1].time > own; --earlier) {
        all[earlier + k] = all[earlier - 1];
      }
      all[earlier + k] = {own, static_cast<int32_t>(number), static_cast<int32_t>(first) + k};
    }
  }
}

// Each SIMD lane takes one segment of the symbols from `first` until `stop`, and `margin` more on both sides.
struct Block {
  std::vector<Symbol> symbols;
  Index first = 0, stop = 0;
  Index margin = 0;
};

}  // namespace sdis_gr::dvbs2
