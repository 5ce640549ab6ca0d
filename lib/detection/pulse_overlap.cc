#include "sdis_gr/detection/pulse_overlap.h"

#include <array>
#include <cmath>

namespace sdis_gr::detection {
namespace {

constexpr int kHalfSpan = 12;  // periods of a pulse, as the interpolator stretches it
constexpr int kSumSteps = 4;   // in a period of the faster pulse: enough for the product of two bands
constexpr double kWidestBeat = 4 * kPi;  // further apart, the bands do not meet

// The pulse without gain or carrier, from kHalfSpan periods before its peak to as many after.
std::vector<Complex> waveform(const Arrival& arrival, double gain, int steps) {
  const LowPassBank& bank = pulse_interpolator();
  const Index peak = 2 * kHalfSpan + bank.lead();
  PlanarBuffer taps(4 * kHalfSpan + bank.length() + 1);
  for (int n = 0; n < kPulseTaps; ++n) {
    const double angle = arrival.turning * arrival.period * (kPulseLead - n / 2.0);
    taps.at().set(peak + n - 2 * kPulseLead, arrival.taps[n] * Complex(std::polar(1 / gain, angle)));
  }
  std::vector<Complex> out(2 * kHalfSpan * steps + 1);
  resample(taps.at(), bank.filters(), 0, 2.0 / steps, static_cast<Index>(out.size()), out.data());
  return out;
}

double beat_of(const Arrival& faster, const Arrival& slower) {
  return (slower.turning - faster.turning) * faster.period;
}

}  // namespace

PulseOverlap::PulseOverlap(const Arrival& faster, double faster_gain, const Arrival& slower,
                           double slower_gain)
    : ratio_(faster.period / slower.period),
      beat_(beat_of(faster, slower)),
      skipped_(slower.skipped),
      lessons_(faster.lessons + slower.lessons),
      table_(2 * kReach * kSteps + 1) {
  if (std::abs(beat_) > kWidestBeat) {
    return;
  }
  const std::vector<Complex> coarse = waveform(faster, faster_gain, kSumSteps);
  const std::vector<Complex> fine = waveform(slower, slower_gain, kSteps);
  constexpr Index kPadding = Index{kReach + 2} * kSteps;
  const auto count = static_cast<Index>(table_.size());
  PlanarBuffer padded(static_cast<Index>(fine.size()) + 2 * kPadding);
  for (size_t k = 0; k < fine.size(); ++k) {
    padded.at(kPadding).set(static_cast<Index>(k), fine[k]);
  }
  PlanarBuffer sums(count);
  for (size_t k = 0; k < coarse.size(); ++k) {
    const double time = static_cast<double>(k) / kSumSteps - kHalfSpan;
    const Complex weight =
        std::conj(coarse[k]) * Complex(std::polar(faster.period / kSumSteps, beat_ * time));
    const double position = kPadding + (kHalfSpan - kReach + time * ratio_) * kSteps;
    const auto beyond = static_cast<float>(position - std::floor(position));
    const std::array<Complex, 2> taps{weight * (1 - beyond), weight * beyond};
    filter(padded.at(static_cast<Index>(position)), Taps::of(taps.data(), 1, 2), 1, sums.at(), sums.at(),
           count);
  }
  interleave(sums.at(), count, table_.data());
}

bool PulseOverlap::holds_for(const Arrival& faster, const Arrival& slower, double tolerance) const {
  return slower.skipped == skipped_ && faster.lessons + slower.lessons == lessons_ &&
         std::abs(beat_of(faster, slower) - beat_) + std::abs(faster.period / slower.period / ratio_ - 1) <
             tolerance;
}

}  // namespace sdis_gr::detection
