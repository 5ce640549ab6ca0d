// Joint soft-in, soft-out detection of signals that overlap: priors in, extrinsic LLRs out, and no state.
//
// The signals' matched-filter outputs, in order of time, are z = R s + noise, where s are the symbols as
// received and R holds the overlaps of their pulses (Ungerboeck 1974).
//
// 1. The priors give each symbol a mean and a variance. Taking the symbols as Gaussian, a banded factor gives
//    their posterior means, and the covariance of each with the next.
// 2. The Markov chain that has those moments, divided by the Gaussian priors, is the best channel in which
//    only neighbours interfere (channel shortening: Rusek and Prlja 2012).
// 3. A BCJR on that channel, with the true constellations and priors, gives the LLRs.
// 4. For a further pass, each symbol's Gaussian moves toward what the BCJR found (expectation propagation,
//    Minka 2001). That matters where the signals leave each other little room, as at high code rates.
//
// No path is pruned and no output capped, so the extrinsic values hold for any prior.
#pragma once

#include <cstdint>
#include <vector>

#include "sdis_gr/dsp/planar.h"

namespace sdis_gr::dvbs2 {

using dsp::Complex;
using dsp::Index;

constexpr int kMostBits = 5;  // of a symbol
constexpr int kMostNeighbours = 64;
constexpr int kBlockTime = 2048;  // whose work fits a core's cache

// Symbols of one signal. Symbol k peaks at `start` + k `period`, and is received as gains[k] times one of the
// points, or times 1 if it is known.
struct Run {
  int signal;
  double start, period;
  Index first, stop;  // the symbols that are there
  const Complex* matched;
  const Complex* gains;
  const uint8_t* known;
  const Complex* points;  // by label
  int width;              // bits a symbol
  const float* priors;    // `width` LLRs a symbol, most significant first, and positive for 1

  float* extrinsic;    // likewise
  Complex* estimates;  // of the received symbol, from all but its own prior and constellation
  float* precisions;   // of those: one over their noise's variance
  Complex* means;      // of the received symbol, given everything
  float* energies;     // its mean square
};

// values[(later * signals + earlier) * size + i]: what a unit symbol adds to the matched filter of one that
// peaks i / `steps` after it. The last of each row must be 0.
struct Overlaps {
  const Complex* values;
  int signals;
  int size;
  double steps;
  int neighbours;  // on each side, in order of time, whose overlap counts
};

// Fills the outputs of the symbols that peak in the blocks of time from `start` on, one for each noise
// variance.
void detect(const std::vector<Run>& runs, const Overlaps& overlaps, int passes,
            const std::vector<float>& noises, double start);

// What a block of a run's outputs says of its channel. A score is the slope of the log-likelihood, and its
// information the curvature.
struct Scores {
  float phase, phase_information;
  float gain, gain_information;  // of its logarithm
  float delay, delay_information;
  float misfit;  // the estimates' squared errors over their variances
  float precision;
  float symbols;
};

// `turn` is the carrier's, from one symbol to the next.
std::vector<Scores> score_blocks(const Run& run, Index length, Index block, Complex turn);

}  // namespace sdis_gr::dvbs2
