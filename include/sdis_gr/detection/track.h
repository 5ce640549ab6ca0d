// One signal's channel at baseband. Time is in nominal symbol periods, each two samples long.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <vector>

#include "sdis_gr/dsp/planar.h"

namespace sdis_gr::detection {

using namespace dsp;

constexpr int kMaxSignals = 3;

// What one symbol of a coded signal does to the parity checks that are open.
struct ParityStep {
  // By label, and padded to a vector: a bit for each check, of which the lowest is the next to end.
  std::array<int32_t, 8> toggles{};
  int span = 0;  // of the check that ends with it, in symbols; 0 if none does
};

struct Track {
  // The constellation, indexed by the value of each point's bits. Four points must be Gray-labelled.
  std::vector<Complex> points;
  int symmetry = 1;  // the rotations that leave it as it is
  // As offset QPSK is: its symbols lie on the two axes in turn, and each pulse is two periods wide.
  bool is_offset = false;
  // Radians by which the points turn with each symbol. `frequency` includes that, which the pulse lacks.
  double turn = 0;
  double rolloff = 0.35;
  double gain = 1;             // rms amplitude
  double time = 0;             // of one symbol's peak, to which the rest refers
  double phase = 0;            // radians
  double frequency = 0;        // CFO, cycles per nominal symbol
  double period = 1;           // from one symbol to the next
  double sweep = 0;            // change of frequency per nominal symbol
  double phase_noise = 1e-6;   // rad^2 a symbol
  double frequency_noise = 0;  // random walk of the phase's step, (rad a symbol)^2 a symbol
  double cfo_spread = 0;       // if above 0, the phase is unknown and the CFO has this standard deviation
  // It is on the air from symbol `on` to the one before `off`, counted from the one at `time`.
  double on = -std::numeric_limits<double>::infinity();
  double off = std::numeric_limits<double>::infinity();
  std::vector<Complex> response;   // see Pulse; empty for none
  std::vector<ParityStep> parity;  // for a cycle of symbols from the first on; empty without a code

  double pulse_period() const { return is_offset ? 2 * period : period; }
};

// The same signal, referred to a symbol so many later.
inline Track advanced(Track track, double symbols) {
  const double span = symbols * track.period;
  track.time += span;
  track.phase += 2 * kPi * span * (track.frequency + track.sweep * span / 2);
  track.frequency += track.sweep * span;
  return track;
}

}  // namespace sdis_gr::detection
