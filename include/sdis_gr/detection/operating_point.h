// The channel that a whitening was made for. That serves until its errors reach a share of the noise.
//
// The matched filters keep to it too, since whitening amplifies any disagreement between the two.
#pragma once

#include <vector>

#include "sdis_gr/detection/replica.h"

namespace sdis_gr::detection {

class OperatingPoint {
 public:
  static constexpr double kToleratedError = 0.01;  // of the noise, for each signal

  OperatingPoint() = default;  // which holds for nothing

  // Unless `aligned`, the whitening serves any delays between the signals, and their symbols carry any change
  // of gain.
  OperatingPoint(const std::vector<Replica>& replicas, double noise, bool aligned);

  bool holds_for(const std::vector<Replica>& replicas, double noise) const;

  // That signal's matched filter, from the block's symbol 0 on.
  void match(std::vector<Replica>& replicas, size_t signal, Baseband& samples, Index count, Planar out) const;

  const Arrival& operator[](size_t signal) const { return arrivals_[signal]; }
  const std::vector<Arrival>& arrivals() const { return arrivals_; }
  double noise() const { return noise_; }

 private:
  // By how much that signal has fallen behind the mean of all.
  double lateness(const std::vector<Replica>& replicas, size_t signal) const;

  std::vector<Arrival> arrivals_;
  std::vector<Pulse> pulses_;
  double noise_ = 0;
  bool aligned_ = false;
};

}  // namespace sdis_gr::detection
