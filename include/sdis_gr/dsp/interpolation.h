// Band-limited interpolation between samples.
#pragma once

#include <vector>

#include "sdis_gr/dsp/planar.h"

namespace sdis_gr::dsp {

// Samples either side. The response is then flat up to 0.43 cycles a sample.
constexpr Index kInterpolationReach = 16;

// The values at the positions first + k step, for a step of up to 4/3. Zeros lie beyond both ends.
std::vector<Complex> interpolate(const Complex* samples, Index size, double first, double step, Index count);

}  // namespace sdis_gr::dsp
