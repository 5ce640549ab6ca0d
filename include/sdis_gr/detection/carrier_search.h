// Per-survivor processing of the carriers: an M-algorithm whose every path has its own loops for phase and
// gain.
//
// It scouts ahead of the main search where a carrier cannot be predicted. Besides its symbols, a path may
// choose a jump: a step of frequency, as Doppler correction makes, or of phase or gain. An unknown carrier
// starts as a grid of paths. So the carriers are found with the symbols, and need no spectral line.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "sdis_gr/detection/smoother.h"
#include "sdis_gr/detection/whitening.h"

namespace sdis_gr::detection {

constexpr uint8_t kSilent = 16;  // among labels: the signal is off the air

struct ScoutedSignal {
  const WhitenedLine* line = nullptr;
  const Track* track = nullptr;  // for its constellation and gain
  const AgileCarrier* prior = nullptr;
  Planar whitened;
  Planar carrier;               // of unit size, as the prior predicts it
  std::vector<uint8_t> labels;  // kMemory rows before the block, then what is known of its own
};

struct CarrierPath {
  std::vector<uint8_t> labels;
  std::vector<float> phases;  // from the predicted ones
  std::vector<float> sizes;   // the gains, over the one that the filters were made for
  std::vector<Jump> phase_jumps, size_jumps;
  std::vector<Index> jump_rows;  // of any signal
};

constexpr float kOutlier = 8;  // nats of misfit that noise gives once in 3,000 symbols

// The prior odds against one kind of jump at one symbol, in nats: some jump in 10,000 symbols.
constexpr float kJumpCost = 12;

// The likeliest path of each signal over `rows` rows.
std::vector<CarrierPath> search_carriers(const std::vector<ScoutedSignal>& signals,
                                         const std::vector<int>& order, Index rows, int max_paths);

}  // namespace sdis_gr::detection
