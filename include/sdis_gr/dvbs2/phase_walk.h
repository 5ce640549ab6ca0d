// A phase that walks at random, followed by a BCJR over a grid (Peleg, Shamai and Galan 2000).
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace sdis_gr::dvbs2 {

constexpr int kPhases = 64;  // in a turn

// `log_likelihoods` has a row of `kPhases` for each block. `variance` is what a block adds, in steps of the
// grid squared, and is at most 1. Returns each block's mean phase.
std::vector<double> likeliest_phases(const double* log_likelihoods, std::ptrdiff_t blocks, double variance);

constexpr int kCells = 64;  // of a table over the complex plane, each way

// The sum, over each `block` of symbols, of the table's entries for those that are not known. The table has a
// row for each imaginary part, and its cells are `cell` wide.
std::vector<std::complex<float>> sum_by_table(const std::complex<float>* symbols, const uint8_t* known,
                                              std::ptrdiff_t count, std::ptrdiff_t block,
                                              const std::complex<float>* table, float cell);

}  // namespace sdis_gr::dvbs2
