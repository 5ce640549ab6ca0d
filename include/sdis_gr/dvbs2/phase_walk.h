// A phase that walks at random, followed by a BCJR over a grid (Peleg, Shamai and Galan 2000).
#pragma once

#include <cstddef>
#include <vector>

namespace sdis_gr::dvbs2 {

constexpr int kPhases = 64;  // in a turn

// `log_likelihoods` has a row of `kPhases` for each block. `variance` is what a block adds, in steps of the
// grid squared, and is at most 1. Returns each block's mean phase.
std::vector<double> likeliest_phases(const double* log_likelihoods, std::ptrdiff_t blocks, double variance);

}  // namespace sdis_gr::dvbs2
