// From matched-filter outputs to a causal channel in white noise, for signals of one symbol rate.
//
// A row holds one symbol of each signal, and the search visits them in a fixed order. With x the symbols,
// each turned by its carrier's phase, the matched filters give z = G x + noise, where G holds the pulses'
// overlaps. Factor G + N0 I = L^H L with L lower triangular. Then w = L^-H z = L x + white noise of variance
// N0: each w depends on its own symbol and on earlier ones only. The added N0 charges each point
// its power, which the search takes back. No carrier phase enters L, so it changes slowly.
#pragma once

#include <array>
#include <vector>

#include "sdis_gr/detection/pulse_filters.h"
#include "sdis_gr/detection/whitened_step.h"

namespace sdis_gr::detection {

constexpr int kLookahead = 14;  // rows of z that one w depends on

// One signal's line of L^-H and of L, divided by sqrt(N0). The first index is the other signal.
struct WhitenedLine {
  std::array<std::array<Complex, kLookahead>, kMaxSignals> forward{};  // on z of this row and later ones
  // On each signal's earlier symbols, newest first, once that signal's phase in this row is taken out.
  std::array<Feedback, kMaxSignals> feedback{};
  int lookahead = kLookahead;  // rows of `forward` that matter
  float direct = 0;            // on the symbol itself
};

// One line for each signal. `order` lists the signals as they are visited within a row.
std::vector<WhitenedLine> whiten(const std::vector<Arrival>& arrivals, const std::vector<int>& order,
                                 double noise);

}  // namespace sdis_gr::detection
