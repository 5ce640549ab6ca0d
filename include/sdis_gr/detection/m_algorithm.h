// The M-algorithm's inner loop, compiled for each SIMD target.
#pragma once

#include "sdis_gr/detection/search.h"

namespace sdis_gr::detection {

struct SearchJob {
  const std::vector<Search::Signal>& signals;
  const std::vector<int>& order;
  const std::array<Observations, kMaxSignals>& observations;
  Search::Limits limits;
  Index steps;
  bool bitwise;  // every signal is BPSK or QPSK, and none is known
};

// Every cost carries this much extra, so that no key is a denormal number.
constexpr float kCostOffset = 1;
constexpr float kNever = 1e30F;  // the cost of what is not a path
// Wider vectors are slower here: there are seldom more paths, and each step waits for the one before.
constexpr int kSearchLanes = 8;

// Moves the beam on by `job.steps` steps. Returns how much the least cost grew.
double advance_beam(const SearchJob& job, Search::Beam& beam, Traceback& traceback);

}  // namespace sdis_gr::detection
