#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "sdis_gr/paper/belief.h"
#include "sdis_gr/paper/pulse_table.h"
#include "sdis_gr/paper/settings.h"

namespace sdis_gr::paper {

using Complex = std::complex<double>;
using PairValues = std::array<Complex, kSignals>;

// The p samples of one symbol period, and the L'' symbol pairs that reach them, the earliest first.
struct Period {
  const Complex* samples = nullptr;
  std::array<const PairValues*, kMaxLags> symbols{};
};

// A number for each candidate pair, mu. There is room to read and write whole vectors.
struct alignas(64) PerPair : std::array<double, kMaxPairs> {};

// What one DUKF expects of one sample, but for the symbols that each path has for itself.
struct Branch {
  Complex miss;                               // the sample, less the symbols that are fed back
  double reward = 0;                          // Fano's bias
  std::array<PairValues, 2 * kMaxSpan> taps;  // of the path's symbols, the earliest first
  PairValues newest;                          // and of the children's
};

// What stays the same throughout an iteration.
struct Model {
  Settings settings;
  std::shared_ptr<const PulseTable> pulse;
  std::array<PerPair, kSignals> real{};  // of each signal's symbol in each candidate pair
  std::array<PerPair, kSignals> imag{};
};

// The vectorised loops, compiled for one instruction set.
struct Arithmetic {
  // For one sample of `period`, of whose symbols only those fed back count. `ahead` is its distance from
  // `belief`.
  void (*expect)(const Model& model, const Belief& belief, double ahead, const Period& period, int sample,
                 Branch& branch);

  // Adds the branch metric of equation 3 or 4 to each child's path metric. `miss` is what the path's symbols
  // leave.
  void (*add_branch_metrics)(const Model& model, const Branch& branch, Complex miss, PerPair& metrics);

  // A bit for each child that is the best or beats `threshold`.
  uint64_t (*contenders)(const PerPair& metrics, int pairs, double threshold);

  // The DUKF's measurement update with one sample of `period`.
  void (*correct)(const Model& model, const Period& period, int sample, Belief& belief);

  // The instruction sets of this machine, from the best to the scalar one.
  static std::vector<std::string> targets();

  // An empty name means the best.
  static Arithmetic for_target(const std::string& name);
};

}  // namespace sdis_gr::paper
