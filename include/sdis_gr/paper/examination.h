// What a block's decisions leave of its samples, and how sure they are.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "sdis_gr/paper/interpolator.h"
#include "sdis_gr/paper/settings.h"

namespace sdis_gr::paper {

struct DetectedBlock {
  Sequence filtered;  // the matched filter's output at each sampling instant, and halfway to the next
  std::array<std::vector<uint8_t>, kSignals> labels;  // by point
  std::array<std::vector<uint8_t>, kSignals> points;
  std::vector<State> history;  // the DUKF's state at each symbol
  double noise = 0;
};

struct Examination {
  std::vector<float> misfit;  // the residual's power, at the instants of `filtered`
  std::array<Sequence, kSignals> estimates;
  std::array<std::vector<float>, kSignals> llrs;
};

// `shaped` has the pulse after the matched filter, and `between` is a low-pass filter.
Examination examine(const DetectedBlock& block, const Interpolator& shaped, const Interpolator& between);

}  // namespace sdis_gr::paper
