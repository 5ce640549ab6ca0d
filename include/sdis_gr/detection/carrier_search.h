// Per-survivor processing of the carriers: an M-algorithm whose every path has its own loops for phase and
// gain.
//
// It scouts ahead of the main search where a carrier cannot be predicted. Besides its symbols, a path may
// choose a jump: a step of frequency, as Doppler correction makes, or of phase or gain. An unknown carrier
// starts as a grid of paths. So the carriers are found with the symbols, and need no spectral line.
#pragma once

#include <algorithm>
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
  std::vector<float> phases;                  // from the predicted ones
  std::vector<float> sizes;                   // the gains, over the one that the filters were made for
  std::vector<Jump> phase_jumps, size_jumps;  // in order of time

  void add_phase_jump(const Jump& jump) {
    const auto later = [&](const Jump& other) { return other.row > jump.row; };
    phase_jumps.insert(std::find_if(phase_jumps.begin(), phase_jumps.end(), later), jump);
  }
};

constexpr float kOutlier = 8;  // nats of misfit that noise gives once in 3,000 symbols

// The prior odds against one kind of jump at one symbol, in nats: some jump in 10,000 symbols.
constexpr float kJumpCost = 12;

constexpr float kStepSpacing = 0.15F;  // between the steps of frequency that are tried, in radians a symbol
constexpr int kLargestStep = 4;        // spacings, which make a tenth of the symbol rate

constexpr Index kSettledRows = 28;  // at the end of a scouting, in which the loops have got over any trouble

struct Scouting {
  std::vector<CarrierPath> paths;  // the likeliest, by signal
  std::vector<Index> jump_rows;
  double cost = 0;        // nats, less a constant
  bool troubled = false;  // whether, without a jump, some run of steps cost more than one above the usual
  Index onset = 0;        // that run's first row
  bool settled = true;    // whether the last `kSettledRows` fit
  float final_cost = 0;   // of those rows
};

struct ScoutOptions {
  int max_paths = 0;
  bool jumps = true;
  Index kink = -1;  // a row at which the samples were turned by hand, which is never exact
};

Scouting search_carriers(const std::vector<ScoutedSignal>& signals, const std::vector<int>& order, Index rows,
                         ScoutOptions options);

}  // namespace sdis_gr::detection
