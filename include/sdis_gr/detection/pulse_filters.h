// One signal's pulse as a filter: between its symbols and the baseband, in both directions.
#pragma once

#include <memory>
#include <utility>

#include "sdis_gr/detection/arrival.h"
#include "sdis_gr/detection/baseband.h"
#include "sdis_gr/dsp/low_pass_bank.h"

namespace sdis_gr::detection {

using Span = std::pair<Index, Index>;  // of symbols or times: the first, and the one after the last

class PulseFilters {
 public:
  virtual ~PulseFilters() = default;

  // out = base + scale * the matched filter's output, with time counted in the pulse's periods.
  // So many of those may be `skipped` at either end.
  virtual void match(const Arrival& arrival, Baseband& samples, Index skipped, Span symbols, float scale,
                     Planar base, Planar out) = 0;

  // out = base + sign * the waveform. `sent` begins at symbol 0. No base counts as silence.
  virtual void synthesise(const Arrival& arrival, Planar sent, Baseband* base, float sign, Baseband& out,
                          Span times) = 0;

  // The sum of the samples around each symbol, over what was sent in it.
  virtual PulseTaps correlate(const Arrival& arrival, Baseband& samples, Planar sent, Span symbols,
                              float scale) = 0;
};

// For a period so near to 1 that the taps can lie on the samples for a whole block.
std::unique_ptr<PulseFilters> make_direct_filters();

// For any period. The baseband is resampled so that a tap lies on each peak.
std::unique_ptr<PulseFilters> make_resampling_filters(double period);

// What makes a waveform of a pulse's taps in those.
const LowPassBank& pulse_interpolator();

}  // namespace sdis_gr::detection
