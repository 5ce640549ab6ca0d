// The delayed unscented Kalman filter (DUKF) of one signal's channel.
//
// It is updated once for a block of decided symbols, from the block's sufficient statistics. It runs a few
// symbols behind the search, since a symbol's pulse is only known once its neighbours are decided. The
// process noises are not given but learned: they move until successive innovations are uncorrelated.
#pragma once

#include <Eigen/Core>
#include <array>

#include "sdis_gr/detection/smoother.h"

namespace sdis_gr::detection {

// The signal, with all others removed, projected on what the present estimate predicts for a block.
struct BlockStatistics {
  std::complex<double> amplitude;  // 1 if the estimate is right
  double lateness = 0;             // in periods of the pulse, for small errors
  double variance = 0;             // of either part of `amplitude`
  double slope_energy = 0;         // of the unit pulse's derivative
  double thinning = 1;             // symbols for each one that `lateness` was measured on
};

class Tracker {
 public:
  // `track` refers to symbol 0. `uncertainty` is 1 for an initial estimate, and less for a better one.
  // `time_unit` is about the period of the pulse.
  Tracker(const Track& track, double uncertainty, double time_unit = 1);

  // Moves the estimate to `symbol`, which need not be whole.
  void predict(double symbol);

  void update(const BlockStatistics& statistics);

  // A restless carrier is handed to smoothers, which hand it back after each block.
  FastCarrier carrier_at(double symbol) const;
  void set_carrier(const FastCarrier& carrier, double symbol);

  // Writes the estimate, extrapolated to `symbol`, into `track`.
  void describe(double symbol, Track& track) const;

  // The relative variance that the carrier gains over so many symbols without an update.
  double drift(double symbols) const;

  double gain() const { return state_[kGain]; }
  double period() const { return time_unit_ * state_[kPeriod]; }

 private:
  enum : int { kGain, kPhase, kTime, kPhaseStep, kPhaseCurve, kPeriod, kStates };
  static constexpr std::array<int, 3> kCarrier{kPhase, kPhaseStep, kPhaseCurve};
  using State = Eigen::Matrix<double, kStates, 1>;
  using Covariance = Eigen::Matrix<double, kStates, kStates>;

  static Covariance transition(double symbols);
  void adapt_noise(double gain_innovation, double phase_innovation);

  double time_unit_;
  double usual_period_;
  State state_;
  Covariance covariance_;
  double symbol_ = 0;
  ProcessNoise carrier_noise_;
  double gain_noise_;  // relative
  double last_gain_innovation_ = 0;
  double last_phase_innovation_ = 0;
};

}  // namespace sdis_gr::detection
