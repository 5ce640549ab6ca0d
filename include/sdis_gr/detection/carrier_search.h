// Per-survivor processing of the carriers: an M-algorithm whose every path has its own loops for phase and
// gain.
//
// It runs ahead of the main search where a carrier cannot be predicted. Besides its symbols, a path may
// choose a jump: a step of frequency, as Doppler correction makes, or of phase or gain. An unknown carrier
// starts as a grid of paths. So the carriers are found with the symbols, and need no spectral line.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "sdis_gr/detection/alphabet.h"
#include "sdis_gr/detection/smoother.h"
#include "sdis_gr/detection/whitened_step.h"

namespace sdis_gr::detection {

struct SearchedSignal {
  const Track* track = nullptr;  // for its symmetry and gain
  const Alphabet& alphabet;
  const FastCarrier* prior = nullptr;
  double density = 1;      // see Rows
  Index first_symbol = 0;  // of the block, counted from the lock's
  bool fresh = false;      // whether it was silent before that
};

// By symbol.
struct CarrierPath {
  std::vector<uint8_t> labels;
  std::vector<float> phases;                  // from the predicted ones
  std::vector<float> sizes;                   // the gains, over the one that the filters were made for
  std::vector<Jump> phase_jumps, size_jumps;  // in order of time
};

constexpr float kOutlier = 8;  // nats of misfit that noise gives once in 3,000 symbols

// The prior odds against one kind of jump in one row, in nats: some jump in 10,000 rows.
constexpr float kJumpCost = 12;

constexpr float kStepSpacing = 0.15F;  // between the steps of frequency that are tried, in radians a row
constexpr int kLargestStep = 4;        // spacings, which make a tenth of the symbol rate

constexpr Index kSettledRows =
    28;  // at the end of a carrier search, in which the loops have got over any trouble

struct FoundCarriers {
  std::vector<CarrierPath> paths;  // the likeliest, by signal
  std::vector<Index> jump_rows;
  double cost = 0;        // nats, less a constant
  bool troubled = false;  // whether, without a jump, some run of steps cost more than one above the usual
  Index onset = 0;        // that run's first row
  float final_cost = 0;   // of the last `kSettledRows`
  Index final_steps = 1;

  // A step costs 1 if all is well, and this is four deviations more.
  bool settled() const { return final_cost < 1.8F * static_cast<float>(final_steps); }
};

struct CarrierSearchOptions {
  int max_paths = 0;
  bool jumps = true;
  Index kink = -1;             // a row at which the samples were turned by hand, which is never exact
  float outlier_slope = 0.2F;  // of the cost beyond kOutlier, so that a click does not buy a jump
};

// The carriers in `block` are as the priors predict them.
FoundCarriers search_carriers(const std::vector<SearchedSignal>& signals, const std::vector<Survivor>& starts,
                              const WhitenedSteps& block, CarrierSearchOptions options);

}  // namespace sdis_gr::detection
