// One signal's pulse as it arrives, with gain and carrier frequency, for a block's symbol 0.
#pragma once

#include <algorithm>
#include <cmath>

#include "sdis_gr/detection/pulse.h"

namespace sdis_gr::detection {

struct Arrival {
  PulseTaps taps{};            // half a `period` apart
  Index skipped = 0;           // periods at either end whose taps are zero
  bool is_real = false;        // whether their imaginary parts are
  double gain = 0;             // see Track
  double time = 0;             // of the peak
  double period = 1;           // of the pulse
  Index stride = 2;            // taps from one symbol to the next
  double turning = 0;          // radians in a unit of time
  double twist = 0;            // radians across a period of the pulse
  bool in_quadrature = false;  // as every second symbol of an offset signal is
  int lessons = 0;             // that the pulse has learned

  Index base() const { return static_cast<Index>(std::floor(time)); }  // see kPulseLead
  double fraction() const { return time - std::floor(time); }
  double amplitude() const { return gain * std::sqrt(static_cast<double>(stride) / 2); }

  Complex axis(Index symbol) const {
    return stride == 1 && (symbol % 2 != 0) != in_quadrature ? Complex{0, 1} : 1;
  }

  // At each tap, if the peak comes so many periods after its own.
  PulseTaps carrier_across(double late) const {
    PulseTaps carrier;
    Complex turn = std::polar(1.0F, static_cast<float>(twist / 2));
    carrier[0] = std::polar(1.0F, static_cast<float>(-twist * (kPulseLead + late)));
    for (int done = 1; done < kPulseTaps; done *= 2, turn *= turn) {
      std::transform(carrier.begin(), carrier.begin() + done, carrier.begin() + done,
                     [turn](Complex earlier) { return earlier * turn; });
    }
    return carrier;
  }

  void set_taps(const PulseTaps& shape, const PulseTaps& carrier) {
    const auto size = static_cast<float>(amplitude());
    taps.fill(0);
    for (Index n = 2 * skipped; n < kPulseTaps - 2 * skipped; ++n) {
      const Complex tap = size * shape[n] * carrier[n];
      taps[n] = {tap.real(), is_real ? 0 : tap.imag()};
    }
  }
};

}  // namespace sdis_gr::detection
