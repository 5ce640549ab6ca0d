#include "sdis_gr/detection/operating_point.h"

#include <cmath>

namespace sdis_gr::detection {
namespace {

constexpr double kToleratedNoise = 0.08;
constexpr double kToleratedGain = kToleratedNoise / 2;  // where only the charge for its power is wrong
constexpr double kReach = 2;                            // periods over which pulses overlap much

}  // namespace

OperatingPoint::OperatingPoint(const std::vector<Replica>& replicas, double noise, bool aligned)
    : noise_(noise), aligned_(aligned) {
  for (const Replica& replica : replicas) {
    arrivals_.push_back(replica.arrival());
    pulses_.push_back(replica.pulse());
  }
}

double OperatingPoint::lateness(const std::vector<Replica>& replicas, size_t signal) const {
  const auto moved = [&](size_t i) { return replicas[i].arrival().time - arrivals_[i].time; };
  double sum = 0;
  for (size_t i = 0; i < replicas.size() && aligned_; ++i) {
    sum += moved(signal) - moved(i);
  }
  return sum / static_cast<double>(replicas.size());
}

bool OperatingPoint::holds_for(const std::vector<Replica>& replicas, double noise) const {
  bool holds = !arrivals_.empty() && std::abs(noise / noise_ - 1) <= kToleratedNoise;
  for (size_t i = 0; i < replicas.size() && holds; ++i) {
    const Arrival& now = replicas[i].arrival();
    const Arrival& then = arrivals_[i];
    const double late = lateness(replicas, i);
    const double stretch = kReach * (now.period / then.period - 1);
    const double turn = kReach * now.period * (now.turning - then.turning);
    const double regain = then.gain / now.gain - 1;
    const double error = (aligned_ ? regain * regain : 0) + kSlopeEnergy * (late * late + stretch * stretch) +
                         turn * turn + replicas[i].pulse().distance(pulses_[i]);
    holds = error * replicas[i].power() * now.period <= kToleratedError * noise &&
            (aligned_ ? now.in_quadrature == then.in_quadrature : std::abs(regain) < kToleratedGain);
  }
  return holds;
}

void OperatingPoint::match(std::vector<Replica>& replicas, size_t signal, Baseband& samples, Index count,
                           Planar out) const {
  Arrival arrival = arrivals_[signal];
  arrival.time = replicas[signal].arrival().time - lateness(replicas, signal);
  arrival.period = replicas[signal].arrival().period;
  if (aligned_) {
    PulseTaps shape;
    PulseTaps slope;
    pulses_[signal].sample(arrival.fraction(), shape, slope);
    arrival.set_taps(shape, arrival.carrier_across(arrival.fraction()));
  }
  replicas[signal].filters().match(arrival, samples, arrival.skipped, {0, count},
                                   static_cast<float>(arrival.period), {}, out);
}

}  // namespace sdis_gr::detection
