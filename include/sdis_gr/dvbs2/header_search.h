// Coherent correlation with every physical-layer header, at every symbol.
#pragma once

#include <array>

#include "sdis_gr/dsp/planar.h"

namespace sdis_gr::dvbs2 {

constexpr int kStartSymbols = 26;
constexpr int kHeaderSymbols = 90;

// The headers that differ from one by a Reed-Muller codeword, whose bits come in equal or opposite pairs.
struct HeaderFamily {
  std::array<float, kHeaderSymbols> signs;  // of that one, once the turns of pi/2-BPSK are taken out
  bool in_quadrature;                       // whether its code is a quarter turn from its start
};

// powers[k]: the highest squared correlation of the symbols from k on with any of the family, mirrored or
// not. `symbols` are readable for kHeaderSymbols + kMaxLanes beyond `count`, and `powers` for kMaxLanes.
void correlate_headers(dsp::Planar symbols, dsp::Index count, const HeaderFamily& family, float* powers);

}  // namespace sdis_gr::dvbs2
