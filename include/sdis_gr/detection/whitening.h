// From matched-filter outputs to a causal channel in white noise, for signals of one symbol rate.
//
// A row holds one symbol of each signal, or two of an offset one, and the search visits them in a fixed
// order. With x the symbols, each turned by its carrier's phase, the matched filters give z = G x + noise,
// where G holds the pulses' overlaps. Factor G + N0 I = L^H L with L lower triangular. Then
//
//   w = L^-H z = L x + white noise of variance N0,
//
// so each w depends on its own symbol and on earlier ones only. The added N0 charges each point its power,
// which the search takes back. No carrier phase enters L, so it changes slowly.
#pragma once

#include <array>
#include <vector>

#include "sdis_gr/detection/pulse_filters.h"
#include "sdis_gr/detection/whitened_step.h"

namespace sdis_gr::detection {

constexpr int kLookahead = 14;  // rows of z that one w depends on

constexpr int kMostTurns = 2 * kMaxSignals;

// A symbol's place in every row. Symbols count from each signal's first in that row.
struct Turn {
  int signal = 0;
  std::array<int, kMaxSignals> next{};  // each signal's first symbol that no earlier turn has

  int symbol() const { return next[signal]; }

  // The symbol of that signal whose carrier the line's feedback is relative to.
  int reference(int other) const { return other == signal ? symbol() : 0; }
};

// One turn's line of L^-H and of L, divided by sqrt(N0).
struct WhitenedLine {
  std::array<std::array<Complex, kLookahead>, kMostTurns> forward{};  // on each turn's z, from this row on
  std::array<Feedback, kMaxSignals> feedback{};
  int lookahead = kLookahead;  // rows of `forward` that matter
  float direct = 0;            // on the symbol itself
};

std::vector<WhitenedLine> whiten(const std::vector<Arrival>& arrivals, const std::vector<Turn>& turns,
                                 double noise);

}  // namespace sdis_gr::detection
