// A restless carrier, symbol by symbol: a Kalman filter and smoother of phase, phase step and curvature.
//
// The smoother is Durbin and Koopman's, whose disturbances also tell how well the two process noises fit.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "sdis_gr/detection/track.h"

namespace sdis_gr::detection {

// A sudden change of one carrier, before the symbol in `row`.
struct Jump {
  Index row = 0;
  float phase = 0;  // radians
  float step = 0;   // radians a symbol
  float phase_variance = 0;
  float step_variance = 0;
};

// The variances that a carrier gains in a symbol.
struct CarrierNoise {
  double phase = 0;
  double step = 0;

  double curve() const { return 1e-6 * step; }  // a sweep is taken to last a thousand symbols
  void scale(double phase_factor, double step_factor);
};

struct CarrierFilter {
  struct Measurement {
    double phase;        // unwrapped
    double information;  // the inverse of its variance; 0 for none
  };

  struct Smoothed {
    std::vector<Eigen::Vector3d> states;  // by row
    double cost = 0;                      // nats that it takes to describe the path over the kept rows
  };

  double predicted_phase(Index row) const {
    const auto symbols = static_cast<double>(row);
    return state[0] + symbols * (state[1] + symbols * state[2] / 2);
  }

  // Smooths over all the measurements, learns the noises from the first `kept`, and moves on by so many.
  Smoothed advance(const std::vector<Measurement>& measurements, const std::vector<Jump>& jumps, Index kept);

  Eigen::Vector3d state;  // in row 0, before its measurement
  Eigen::Matrix3d covariance;
  CarrierNoise noise;
};

}  // namespace sdis_gr::detection
