#include "sdis_gr/dsp/interpolation.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace sdis_gr::dsp {

std::vector<Complex> interpolate(const LowPassBank& bank, const Complex* samples, Index size, double first,
                                 double step, Index count) {
  if (!(step > 0 && step < 1e4 && std::abs(first) < 1e12 && count >= 0)) {
    throw std::invalid_argument("the interpolation's start, step or count is out of range");
  }
  const Index origin = static_cast<Index>(std::floor(first)) - bank.lead();
  const Index length = static_cast<Index>(static_cast<double>(count) * step) + bank.length() + 2;
  PlanarBuffer read(length);
  if (const Index from = std::max<Index>(origin, 0); from < std::min(origin + length, size)) {
    deinterleave(samples + from, std::min(origin + length, size) - from, read.at(from - origin));
  }
  std::vector<Complex> out(count);
  resample(read.at(), bank.filters(), first - std::floor(first), step, count, out.data());
  return out;
}

}  // namespace sdis_gr::dsp
