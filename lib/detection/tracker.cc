#include "sdis_gr/detection/tracker.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

namespace sdis_gr::detection {
namespace {

// Process noise a symbol.
constexpr double kLeastGainNoise = 3e-7;
constexpr double kMostGainNoise = 3e-4;
constexpr double kTimeWalk = 2e-8;
constexpr double kPeriodWalk = 1e-15;
constexpr double kAdaptationRate = 0.15;
constexpr double kLargestClockError = 0.01;
constexpr double kLeastGain = 1e-6;

}  // namespace

Tracker::Tracker(const Track& track, double uncertainty, double time_unit)
    : time_unit_(time_unit),
      usual_period_(track.is_offset ? 0.5 : 1),
      carrier_noise_{track.phase_noise, track.frequency_noise},
      gain_noise_(kLeastGainNoise) {
  carrier_noise_.scale(1, 1);
  const double step = 2 * kPi * track.period;
  state_ << std::max(track.gain, kLeastGain), track.phase, track.time / time_unit, step * track.frequency,
      step * track.period * track.sweep, track.period / time_unit;
  State deviation;
  deviation << 0.15 * gain(), 0.2, 0.06, 7e-4, 3e-6, 3e-4;
  covariance_ = (uncertainty * deviation).cwiseAbs2().asDiagonal();
  // A restless carrier is never known better than it holds for a few dozen symbols.
  covariance_(kPhaseStep, kPhaseStep) += 16 * track.frequency_noise;
  covariance_(kPhaseCurve, kPhaseCurve) += track.frequency_noise / 64;
  if (track.cfo_spread > 0) {
    covariance_(kPhase, kPhase) = std::pow(kPi / track.symmetry, 2);
    covariance_(kPhaseStep, kPhaseStep) = std::pow(step * track.cfo_spread, 2);
  }
}

Tracker::Covariance Tracker::transition(double symbols) {
  Covariance matrix = Covariance::Identity();
  matrix(kPhase, kPhaseStep) = matrix(kPhaseStep, kPhaseCurve) = matrix(kTime, kPeriod) = symbols;
  matrix(kPhase, kPhaseCurve) = symbols * symbols / 2;
  return matrix;
}

void Tracker::predict(double symbol) {
  const double symbols = symbol - symbol_;
  const Covariance forward = transition(symbols);
  State walk;
  walk << gain_noise_ * gain() * gain(), carrier_noise_.value, kTimeWalk, carrier_noise_.step,
      carrier_noise_.curve(), kPeriodWalk;
  state_ = forward * state_;
  state_[kPhase] = std::remainder(state_[kPhase], 2 * kPi);
  covariance_ = forward * covariance_ * forward.transpose();
  covariance_.diagonal() += std::abs(symbols) * walk;
  symbol_ = symbol;
}

void Tracker::update(const BlockStatistics& statistics) {
  // Only gain, phase and time are observed, so sigma points are needed along those three alone.
  constexpr int kObserved = 3;
  const Eigen::Matrix3d observed = covariance_.topLeftCorner<kObserved, kObserved>();
  const Eigen::Matrix3d root = observed.llt().matrixL();
  const double spread = std::sqrt(static_cast<double>(kObserved));

  // The statistics to expect if the truth lies `error` from the estimate, for a bell-shaped pulse overlap.
  const auto expect = [&](const Eigen::Vector3d& error) {
    const double late = error[kTime];
    const double size = (1 + error[kGain] / gain()) / (1 + statistics.slope_energy * late * late / 2);
    const std::complex<double> amplitude = size * std::polar(1.0, error[kPhase]);
    return Eigen::Vector3d(amplitude.real(), amplitude.imag(), amplitude.real() * late);
  };
  Eigen::Matrix3d ahead;
  Eigen::Matrix3d behind;
  for (int axis = 0; axis < kObserved; ++axis) {
    ahead.col(axis) = expect(spread * root.col(axis));
    behind.col(axis) = expect(-spread * root.col(axis));
  }
  const Eigen::Vector3d mean = (ahead + behind).rowwise().sum() / (2 * kObserved);
  ahead.colwise() -= mean;
  behind.colwise() -= mean;
  Eigen::Matrix3d scatter = (ahead * ahead.transpose() + behind * behind.transpose()) / (2 * kObserved);
  scatter.diagonal() +=
      statistics.variance * Eigen::Vector3d(1, 1, statistics.thinning / statistics.slope_energy);
  // The other states follow through their correlation with the observed ones.
  const Eigen::Matrix<double, kStates, kObserved> cross =
      covariance_.leftCols<kObserved>() *
      (root.inverse().transpose() * (ahead - behind).transpose() / (2 * spread));
  const Eigen::Matrix<double, kStates, kObserved> kalman_gain = cross * scatter.inverse();

  const Eigen::Vector3d innovation =
      Eigen::Vector3d(statistics.amplitude.real(), statistics.amplitude.imag(), statistics.lateness) - mean;
  // A burst of interference must not throw the estimate further than a true error could be seen.
  State correction = kalman_gain * innovation.cwiseMax(-0.5).cwiseMin(0.5);
  correction[kTime] = std::clamp(correction[kTime], -0.5, 0.5);
  if (!correction.allFinite()) {
    return;
  }
  const double time = state_[kTime];
  const double period = state_[kPeriod];
  state_ += correction;
  state_[kGain] = std::max(state_[kGain], kLeastGain);
  state_[kPeriod] = usual_period_ * std::clamp(state_[kPeriod] / usual_period_, 1 - kLargestClockError,
                                               1 + kLargestClockError);
  // The carrier is told at the symbols' times. It must stay where it is when they move, which counts for a
  // narrow signal that lies many of its own rates from the tuning.
  state_[kPhase] += state_[kPhaseStep] * (state_[kTime] - time) / period;
  state_[kPhaseStep] *= state_[kPeriod] / period;
  const Covariance reduced = covariance_ - kalman_gain * cross.transpose();
  covariance_ = (reduced + reduced.transpose()) / 2;
  adapt_noise(innovation[kGain] / std::sqrt(scatter(kGain, kGain)),
              innovation[kPhase] / std::sqrt(scatter(kPhase, kPhase)));
}

void Tracker::adapt_noise(double gain_innovation, double phase_innovation) {
  // Innovations of one sign mean that the filter lags; alternating ones, that it chases noise.
  const auto factor = [](double innovation, double& last) {
    return std::exp(kAdaptationRate * std::clamp(innovation * std::exchange(last, innovation), -4.0, 4.0));
  };
  gain_noise_ = std::clamp(gain_noise_ * factor(gain_innovation, last_gain_innovation_), kLeastGainNoise,
                           kMostGainNoise);
  const double phase_factor = factor(phase_innovation, last_phase_innovation_);
  carrier_noise_.scale(phase_factor, phase_factor);
}

FastCarrier Tracker::carrier_at(double symbol) const {
  const Covariance forward = transition(symbol - symbol_);
  const State state = forward * state_;
  const Covariance covariance = forward * covariance_ * forward.transpose();
  // A fade is taken to change as much in a long block as the gain's random walk would.
  const double fading = gain_noise_ / 256;
  const Eigen::Vector3d gain_variances(covariance(kGain, kGain) / (gain() * gain()), fading, 0);
  return {{state(kCarrier), covariance(kCarrier, kCarrier), carrier_noise_},
          {{1, 0, 0}, gain_variances.asDiagonal(), {gain_noise_, fading / 256, kMostGainNoise}},
          gain()};
}

void Tracker::set_carrier(const FastCarrier& carrier, double symbol) {
  predict(symbol);
  for (const int own : {kGain, kPhase, kPhaseStep, kPhaseCurve}) {
    covariance_.row(own).setZero();
    covariance_.col(own).setZero();
  }
  state_(kCarrier) = carrier.phase.state;
  covariance_(kCarrier, kCarrier) = carrier.phase.covariance;
  carrier_noise_ = carrier.phase.noise;
  // The filters are made for this gain, so it does not follow a signal all the way down at once.
  state_[kGain] = std::max({carrier.unit * carrier.gain.state[0], 0.7 * gain(), kLeastGain});
  covariance_(kGain, kGain) = carrier.unit * carrier.unit * carrier.gain.covariance(0, 0);
  const double slope = carrier.unit * carrier.gain.state[1] / gain();
  gain_noise_ = std::clamp(carrier.gain.noise.value + 16 * slope * slope, kLeastGainNoise, kMostGainNoise);
}

void Tracker::describe(double symbol, Track& track) const {
  const State state = transition(symbol - symbol_) * state_;
  track.period = time_unit_ * state[kPeriod];
  const double step = 2 * kPi * track.period;
  track.gain = state[kGain];
  track.time = time_unit_ * state[kTime];
  track.phase = state[kPhase];
  track.frequency = state[kPhaseStep] / step;
  track.sweep = state[kPhaseCurve] / (step * track.period);
  track.phase_noise = carrier_noise_.value;
  track.frequency_noise = carrier_noise_.step;
}

double Tracker::drift(double symbols) const {
  const double bend = state_[kPhaseCurve] * symbols * symbols / 8;  // a block's carrier is a straight line
  return symbols * (gain_noise_ + carrier_noise_.value + symbols * covariance_(kPhaseStep, kPhaseStep)) +
         bend * bend;
}

}  // namespace sdis_gr::detection
