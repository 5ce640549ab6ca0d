// Clicks: samples that stand far above those on both sides.
#pragma once

#include <vector>

#include "sdis_gr/dsp/planar.h"

namespace sdis_gr::dsp {

// Their places. None is longer than a `block`, and each `frame` of samples is judged by itself.
std::vector<Index> find_clicks(const Complex* samples, Index count, Index block, Index frame);

}  // namespace sdis_gr::dsp
