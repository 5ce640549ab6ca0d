// Filtering at any instants between samples.
#pragma once

#include <vector>

#include "sdis_gr/dsp/low_pass_bank.h"

namespace sdis_gr::dsp {

// The bank's outputs at the positions first + k step. Zeros lie beyond both ends of the samples.
std::vector<Complex> interpolate(const LowPassBank& bank, const Complex* samples, Index size, double first,
                                 double step, Index count);

}  // namespace sdis_gr::dsp
