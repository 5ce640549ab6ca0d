#include "sdis_gr/dsp/low_pass_bank.h"

#include <cmath>

namespace sdis_gr::dsp {
namespace {

// For x from -1 to 1.
double blackman(double x) { return 0.42 + 0.5 * std::cos(kPi * x) + 0.08 * std::cos(2 * kPi * x); }

}  // namespace

LowPassBank::LowPassBank(double width, Index length, Index phases)
    : length_(length),
      phases_(phases),
      zeros_(static_cast<Index>(kResampledTogether / width) + kMaxLanes + 1),
      taps_((phases + 1) * (length + zeros_) + zeros_) {
  const double half = static_cast<double>(length) / 2;
  for (Index phase = 0; phase <= phases; ++phase) {
    for (Index m = 0; m < length; ++m) {
      const double offset =
          static_cast<double>(m + 1) - half - static_cast<double>(phase) / static_cast<double>(phases);
      taps_[zeros_ + phase * (length + zeros_) + m] =
          static_cast<float>(width * sinc(width * offset) * blackman(offset / half));
    }
  }
}

}  // namespace sdis_gr::dsp
