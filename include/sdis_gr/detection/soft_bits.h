// From decisions and their reliabilities to bits and log-likelihood ratios (LLRs).
#pragma once

#include <cstdint>
#include <vector>

#include "sdis_gr/detection/traceback.h"

namespace sdis_gr::detection {

struct SoftBits {
  std::vector<uint8_t> bits;  // most significant first
  std::vector<float> llrs;    // positive for 1
  double expected_errors = 0;
};

// `threshold` is the search's: a bit that no surviving path opposed is at least that reliable.
SoftBits soft_bits(const Decision* decisions, Index count, int width, float threshold);

// Gives `count` symbols other labels, in place. Both tables go by the old label: the new one, and for each
// of its bits a flag for every old bit. It takes the least reliability of those.
void relabel(uint8_t* bits, float* llrs, Index count, int width, const uint8_t* labels,
             const uint8_t* sources);

}  // namespace sdis_gr::detection
