// How the signals' symbols are grouped. A row lasts one period of the slowest pulse, and blocks count rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "sdis_gr/detection/track.h"

namespace sdis_gr::detection {

constexpr Index kShortBlock = 32;
constexpr Index kMaxBlock = 512;
// Rows after which a lock has learned its pulses and its clocks. It can then afford the longest blocks, and
// to measure those two on only a part of each.
constexpr Index kSeasoned = 16384;
constexpr Index kWideRow = 12;  // steps, beyond which the band of the Gram matrix is most of the cost
constexpr Index kGuard = 64;    // rows before and after a block that its work may touch

struct Rows {
  explicit Rows(const std::vector<Track>& tracks) {
    double shortest = 1e9;
    double longest = 0;
    for (const Track& track : tracks) {
      shortest = std::min(shortest, track.pulse_period());
      longest = std::max(longest, track.pulse_period());
    }
    stationary = longest - shortest < kLargestSlide && std::abs(longest - 1) < kLargestClockError;
    period = stationary ? 1 : longest;
    double symbols = 0;
    for (const Track& track : tracks) {
      symbols += density(track);
    }
    steps = static_cast<Index>(std::ceil(symbols));
    // A code's paths part for longer before they meet again.
    if (std::any_of(tracks.begin(), tracks.end(), [](const Track& track) { return !track.parity.empty(); })) {
      tracking_delay = 20;
      decision_delay = 160;
      overlap = 128;
      run_in = 96;
    }
    while (longest_block > kShortBlock && longest_block * steps > kMostSteps) {
      longest_block /= 2;
    }
  }

  // One signal's symbols in a row.
  double density(const Track& track) const {
    return stationary ? (track.is_offset ? 2 : 1) : period / track.period;
  }

  Index duration(Index rows) const {
    return static_cast<Index>(std::ceil(static_cast<double>(rows) * period));
  }

  // Whether every row holds one pulse period of each signal, at times that stay put for a block.
  bool stationary;
  double period;
  Index steps;  // symbols of all the signals in one, rounded up
  Index longest_block = kMaxBlock;
  Index tracking_delay = 9;   // by which the channel update trails the search
  Index decision_delay = 64;  // after which a decision is final
  Index overlap = 24;         // with a demodulator that takes over, whose first few rows are poor
  Index run_in = 0;  // until the search has found the true path, without which the carrier search would lose
                     // the carriers

 private:
  // With more, filters that stand still for a short block leave an error 30 dB down.
  static constexpr double kLargestSlide = 0.002;
  static constexpr double kLargestClockError = 0.006;
  static constexpr Index kMostSteps = 2560;  // in a block, so that its work stays in the cache
};

}  // namespace sdis_gr::detection
