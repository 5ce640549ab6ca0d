// Multiplies by a carrier whose gain is held over each block.
#pragma once

#include "sdis_gr/dsp/planar.h"

namespace sdis_gr::dvbs2 {

// out[k] = items[k] starts[k / block] within[k % block]
void mix(const dsp::Complex* items, dsp::Index count, const dsp::Complex* starts, const dsp::Complex* within,
         dsp::Index block, dsp::Complex* out);

}  // namespace sdis_gr::dvbs2
