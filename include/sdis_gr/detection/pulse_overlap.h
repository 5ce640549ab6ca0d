// The overlap of two signals' pulses at any distance: an entry of the Gram matrix, but for the gains.
#pragma once

#include "sdis_gr/detection/pulse_filters.h"

namespace sdis_gr::detection {

class PulseOverlap {
 public:
  // Of the slower pulse. What lies further apart overlaps by under 1e-3, at a roll-off of 0.2 or more.
  static constexpr int kReach = 10;

  PulseOverlap(const Arrival& faster, double faster_gain, const Arrival& slower, double slower_gain);

  // Whether its errors stay within `tolerance` for pulses that now arrive so.
  bool holds_for(const Arrival& faster, const Arrival& slower, double tolerance) const;

  // The integral of the faster pulse's conjugate times the slower, when that peaks `earlier` by so many of
  // its own periods. The slower's carrier is left out: it turns the result by its angle over that time.
  Complex at(float earlier) const {
    const float position = (earlier + kReach) * kSteps;
    if (!(position >= 0 && position < 2 * kReach * kSteps)) {
      return 0;
    }
    const auto whole = static_cast<size_t>(position);
    return table_[whole] + (position - static_cast<float>(whole)) * (table_[whole + 1] - table_[whole]);
  }

 private:
  static constexpr int kSteps = 64;  // in a period, which leaves a straight line 1e-4 from the curve

  double ratio_;   // of the periods
  double beat_;    // between the carriers, in radians a period of the faster
  Index skipped_;  // of the slower
  int lessons_;    // of both
  std::vector<Complex> table_;
};

}  // namespace sdis_gr::detection
