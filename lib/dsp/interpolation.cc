#include "sdis_gr/dsp/interpolation.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "sdis_gr/dsp/low_pass_bank.h"

namespace sdis_gr::dsp {

std::vector<Complex> interpolate(const Complex* samples, Index size, double first, double step, Index count) {
  if (!(step > 0 && step <= 4.0 / 3 && std::abs(first) < 1e12 && count >= 0)) {
    throw std::invalid_argument("the interpolation's start, step or count is out of range");
  }
  static const LowPassBank bank(1, 2 * kInterpolationReach, 1024);
  const Index origin = static_cast<Index>(std::floor(first)) - bank.lead();
  const Index length = static_cast<Index>(static_cast<double>(count) * step) + bank.length() + 2;
  PlanarBuffer read(length);
  for (Index k = std::max<Index>(origin, 0); k < std::min(origin + length, size); ++k) {
    read.at().set(k - origin, samples[k]);
  }
  std::vector<Complex> out(count);
  resample(read.at(), bank.filters(), first - std::floor(first), step, count, out.data());
  return out;
}

}  // namespace sdis_gr::dsp
