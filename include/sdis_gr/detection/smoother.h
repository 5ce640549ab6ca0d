// A restless phase or gain, symbol by symbol: a Kalman filter and smoother of its value, step and curvature.
//
// The smoother is Durbin and Koopman's, whose disturbances also tell how well the two process noises fit.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "sdis_gr/detection/track.h"

namespace sdis_gr::detection {

// A sudden change, just before a symbol.
struct Jump {
  Index symbol = 0;
  float value = 0;
  float step = 0;  // of the value, from one symbol to the next
  float value_variance = 0;
  float step_variance = 0;
};

// The variances gained in a symbol.
struct ProcessNoise {
  double value = 0;
  double step = 0;
  double most = 1e-2;  // of the value's; the step's is a hundredth

  double curve() const { return 1e-6 * step; }  // a sweep is taken to last a thousand symbols
  void scale(double value_factor, double step_factor);
};

struct Smoother {
  struct Measurement {
    double value;
    double information;  // the inverse of its variance; 0 for none
  };

  struct Path {
    std::vector<Eigen::Vector3d> states;  // by symbol
    double cost = 0;                      // nats that it takes to describe over the kept symbols
  };

  double predicted(Index symbol) const {
    const auto time = static_cast<double>(symbol);
    return state[0] + time * (state[1] + time * state[2] / 2);
  }

  // Smooths over all the measurements, learns the noises from the first `kept`, and moves on by so many.
  Path advance(const std::vector<Measurement>& measurements, const std::vector<Jump>& jumps, Index kept);

  Eigen::Vector3d state = Eigen::Vector3d::Zero();  // at symbol 0, before its measurement
  Eigen::Matrix3d covariance = Eigen::Matrix3d::Zero();
  ProcessNoise noise;
};

// A carrier in fast-tracking blocks. The phase is in radians, and the gain in units of `unit`.
struct FastCarrier {
  Smoother phase;
  Smoother gain;
  double unit = 1;
};

}  // namespace sdis_gr::detection
