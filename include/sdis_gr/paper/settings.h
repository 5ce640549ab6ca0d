#pragma once

#include <array>

namespace sdis_gr::paper {

constexpr int kSignals = 2;
constexpr int kMaxPairs = 64;   // 8PSK with 8PSK
constexpr int kMaxWindow = 64;  // also the length of a path's memory
constexpr int kMaxSpan = 8;     // of each of the four L
constexpr int kMaxLags = 4 * kMaxSpan + 1;
constexpr int kMaxDelay = 16;

// The DUKF's state holds these for signal 0 and then for signal 1: h, f, phi, epsilon and theta.
enum StateIndex { kGain, kFrequency, kPhase, kTiming, kCycles, kStatesPerSignal };
constexpr int kStates = kSignals * kStatesPerSignal;
using State = std::array<double, kStates>;

// One iteration's settings. sdis_gr/paper/parameters.py explains them and gives their ranges.
struct Settings {
  std::array<int, kSignals> orders{};  // M
  int samples_per_symbol = 0;          // p
  int window = 0;                      // K
  int paths = 0;                       // D
  int max_loops = 0;
  int causal = 0;                  // L0'
  int noncausal = 0;               // L1'
  int causal_compensation = 0;     // L0''
  int noncausal_compensation = 0;  // L1''
  double bias = 0;                 // lambda
  double noise = 0;                // N0
  bool with_feedback = false;      // u > 0

  State state{};
  std::array<double, kSignals> sweep{};
  std::array<double, kSignals> slide{};

  bool tracking = false;
  double scaling = 0;
  int delay = 0;
  State variances{};
  State process_noise{};
  int process_noise_interval = 1;

  int pairs() const { return orders[0] * orders[1]; }
  int past() const { return causal + causal_compensation; }
  int future() const { return noncausal + noncausal_compensation; }
  int lags() const { return past() + 1 + future(); }  // L''
};

}  // namespace sdis_gr::paper
