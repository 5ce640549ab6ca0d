// The M-algorithm's inner loop, compiled for each SIMD target.
#pragma once

#include "sdis_gr/detection/search.h"

namespace sdis_gr::detection {

struct SearchJob {
  const std::vector<Alphabet>& signals;
  Search::Limits limits;
  Index steps;
  bool has_rules;  // a code or priors
  // On a stationary channel, by turn:
  const std::vector<Search::Line>* lines = nullptr;
  const Observations* observations = nullptr;
  bool bitwise = false;  // every signal is BPSK or QPSK, and none is known
  Index observed = 0;    // steps, the job's and any that follow it
  // On any other:
  const WhitenedStep* varying = nullptr;
  OlderSymbols* older = nullptr;
};

// Every cost carries this much extra, so that no key is a denormal number.
constexpr float kCostOffset = 1;

// Moves the beam on by `job.steps` steps. Returns how much the least cost grew.
double advance_beam(const SearchJob& job, Search::Beam& beam, Traceback& traceback);

}  // namespace sdis_gr::detection
