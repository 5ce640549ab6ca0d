// The loops that each path of the carrier search keeps for each signal.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "sdis_gr/detection/smoother.h"

namespace sdis_gr::detection {

// A Kalman filter of a value and its step.
struct Loop {
  float value = 0, step = 0;
  float variance = 0, covariance = 0, step_variance = 0;

  static Loop of(const Smoother& prior, float scale) {
    const Eigen::Matrix3f spread = prior.covariance.cast<float>() * scale * scale;
    return {0, 0, spread(0, 0), spread(0, 1), spread(1, 1)};
  }

  void take(const Jump& jump) {
    value += jump.value;
    step += jump.step;
    variance += jump.value_variance;
    step_variance += jump.step_variance;
  }

  void predict(const ProcessNoise& noise) {
    value += step;
    variance += 2 * covariance + step_variance + static_cast<float>(noise.value);
    covariance += step_variance;
    step_variance += static_cast<float>(noise.step);
  }

  // Both are weighted by the inverse of the innovation's variance. Returns the changes of value and step.
  std::pair<float, float> update(float error, float information) {
    const std::pair change{std::clamp(variance * error, -0.5F, 0.5F),
                           std::clamp(covariance * error, -0.5F, 0.5F)};
    value += change.first;
    step += change.second;
    step_variance -= covariance * covariance * information;
    covariance *= 1 - variance * information;
    variance *= 1 - variance * information;
    return change;
  }
};

// One signal in one path.
struct Carrier {
  Loop phase;           // from the predicted one
  Loop size;            // see CarrierPath
  Complex turn{1};      // exp(j phase.value)
  Complex rotation{1};  // exp(j phase.step)
  uint64_t history = 0;

  void take(const Jump& phase_jump, const Jump& size_jump) {
    phase.take(phase_jump);
    size.take({0, size_jump.value, 0, size_jump.value_variance, size_jump.step_variance});
    turn = std::polar(1.0F, phase.value);
    rotation = std::polar(1.0F, phase.step);
  }

  // The variance of what a symbol adds, over that symbol's power at the nominal gain.
  float uncertainty() const { return size.value * size.value * phase.variance + size.variance; }
};

// Times exp(j angle), for a small angle.
inline void rotate(Complex& unit, float angle) {
  unit *= Complex(1 - angle * angle / 2, angle - angle * angle * angle / 6);
  unit *= 1.5F - 0.5F * std::norm(unit);
}

}  // namespace sdis_gr::detection
