// Soft values for the stack search's decisions, which the paper does not give.
//
// An error in one signal is nearly always masked by errors in the neighbouring symbols of both. So the
// symbols are put in order of time, and the decisions are weighed against every rival that turns a short run
// of them.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <vector>

#include "sdis_gr/paper/settings.h"

namespace sdis_gr::paper {

// One signal's decisions. The arrays go by symbol.
struct DecidedSignal {
  std::vector<uint8_t> labels;  // by point
  std::vector<uint8_t> points;
  std::vector<std::complex<float>> carriers;  // the complex gains, at instants that both signals share
  std::vector<std::complex<float>> misses;    // the residual at the symbol's peak, over its complex gain
};

// The longest run of a rival, so that a few hundred begin at each symbol.
constexpr int longest_run(int order) { return order == 2 ? 6 : order == 4 ? 4 : 3; }

// By signal, the log-likelihood ratios of its bits. They favour the decided ones, however faintly.
// The earlier signal comes first. `pulses[own][d]` is the overlap, over N0, of its pulse with the one d
// places on.
std::array<std::vector<float>, kSignals> soft_bits(const std::array<DecidedSignal, kSignals>& signals,
                                                   const std::array<std::vector<float>, kSignals>& pulses);

}  // namespace sdis_gr::paper
