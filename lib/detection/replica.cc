#include "sdis_gr/detection/replica.h"

#include <algorithm>
#include <cmath>

namespace sdis_gr::detection {
namespace {

constexpr Index kRows = kMaxBlock + 2 * kGuard;
constexpr double kFaintTail = 0.004;  // of the noise
constexpr Index kMostSkipped = 5;     // and what the symbol estimates, which are only looked at, always skip
constexpr double kFreshPulse = 512;   // symbols of experience that the nominal pulse is worth
constexpr double kLearnedPulse = 2048;  // and one that was learned before

}  // namespace

Replica::Replica(const Track& track, double rolloff, double uncertainty)
    : tracker_(track, uncertainty),
      pulse_(rolloff, track.response, track.response.empty() ? kFreshPulse : kLearnedPulse),
      block_(track),
      time_(track.time),
      turn_(kPulseTaps),
      carrier_(kRows),
      sent_(kRows),
      scratch_(kRows) {}

void Replica::begin_block(Index symbol, double centre, Index rows, double noise) {
  symbol_ = symbol;
  centre_ = centre;
  rows_ = rows;
  tracker_.predict(static_cast<double>(symbol) + centre);
  tracker_.describe(static_cast<double>(symbol) + centre, block_);
  time_ = block_.time - centre * block_.period;

  // The filters take the period as exactly one, so they are placed to be right in the middle of the block.
  const double first_peak = block_.time - centre;
  arrival_.base = static_cast<Index>(std::floor(first_peak));
  arrival_.phase_step = 2 * kPi * block_.frequency * block_.period;
  fraction_ = first_peak - std::floor(first_peak);
  pulse_.sample(fraction_, shape_, slope_);
  const double turning = 2 * kPi * block_.frequency;
  phase_ramp(-turning * (kPulseLead + fraction_), turning / 2, turn_.at(), kPulseTaps);
  for (int n = 0; n < kPulseTaps; ++n) {
    arrival_.taps[n] = static_cast<float>(block_.gain) * shape_[n] * turn_.at()[n];
  }
  trim_pulse(noise);
  run_nco();
}

void Replica::trim_pulse(double noise) {
  double dropped = 0;
  for (skipped_ = 0; skipped_ < kMostSkipped; ++skipped_) {
    const std::array<Index, 4> ends{2 * skipped_, 2 * skipped_ + 1, kPulseTaps - 2 - 2 * skipped_,
                                    kPulseTaps - 1 - 2 * skipped_};
    for (const Index n : ends) {
      dropped += std::norm(arrival_.taps[n]) / 2;
    }
    if (dropped > kFaintTail * noise) {
      return;
    }
    for (const Index n : ends) {
      arrival_.taps[n] = 0;
    }
  }
}

void Replica::run_nco() {
  const double first = block_.phase - (centre_ + kGuard) * arrival_.phase_step;
  phase_ramp(first, arrival_.phase_step, carrier_.at(), rows_ + 2 * kGuard);
}

void Replica::turn_carrier(double radians) {
  block_.phase += radians;
  run_nco();
}

void Replica::match(Baseband& samples, Index count, Planar out) const {
  correlate(samples, skipped_, 0, count, 1, {}, out);
}

// out = base + scale * the matched filter's output, with `skipped` periods left off either end of the filter.
void Replica::correlate(Baseband& samples, Index skipped, Index first, Index count, float scale, Planar base,
                        Planar out) const {
  for (int half = 0; half < 2; ++half) {
    const Taps taps = Taps::of(&arrival_.taps[2 * skipped + half], 2, kPulseSpan - 2 * skipped).conjugated();
    filter(samples.at(half, arrival_.base + first - kPulseLead + skipped), taps, scale / 2,
           half == 0 ? base : out, out, count);
  }
}

void Replica::remodulate(const Traceback& traceback, int signal) {
  const Index rows = traceback.symbols(signal) - symbol_;
  const Index first = std::max(-kGuard, -symbol_);
  const Decision* decisions = traceback.decisions(signal, symbol_);
  const Planar out = sent();
  for (Index row = -kGuard; row < first; ++row) {
    out.set(row, 0);
  }
  for (Index row = first; row < rows; ++row) {
    out.set(row, block_.points[decisions[row].label]);
  }
  multiply(out + first, carrier() + first, out + first, rows - first);
  for (Index row = rows; row < rows + kPulseSpan; ++row) {
    out.set(row, 0);
  }
}

void Replica::synthesise(Baseband* base, float sign, Baseband& out, Index begin, Index end) {
  // The earliest symbol that reaches time `begin` does so with its last taps.
  const Planar earliest = sent() + (begin - arrival_.base + kPulseLead - (kPulseSpan - 1) + skipped_);
  for (int half = 0; half < 2; ++half) {
    filter(earliest,
           Taps::of(&arrival_.taps[kPulseTaps - 2 - 2 * skipped_ + half], -2, kPulseSpan - 2 * skipped_),
           sign, base != nullptr ? base->at(half, begin) : Planar{}, out.at(half, begin), end - begin);
  }
}

BlockStatistics Replica::measure(Baseband& residual, Index first, Index last, double noise) {
  const Index count = last - first;
  const auto scale = static_cast<float>(1 / (block_.gain * static_cast<double>(count)));
  for (int half = 0; half < 2; ++half) {
    filter(residual.at(half, arrival_.base + first - kPulseLead),
           Taps::of(sent() + first, count).conjugated(), scale, {}, scratch_.at(), kPulseSpan);
    for (int m = 0; m < kPulseSpan; ++m) {
      misfit_[2 * m + half] = scratch_.at()[m] * std::conj(turn_.at()[2 * m + half]);
    }
  }
  Complex along_shape = 0;
  float along_slope = 0;
  float slope_energy = 0;
  for (int n = 0; n < kPulseTaps; ++n) {
    along_shape += std::conj(shape_[n]) * misfit_[n] / 2.0F;
    along_slope += (std::conj(slope_[n]) * misfit_[n]).real() / 2;
    slope_energy += std::norm(slope_[n]) / 2;
  }
  const float lateness = along_slope / slope_energy;
  // What the tracker takes up is no concern of the pulse's.
  for (int n = 0; n < kPulseTaps; ++n) {
    misfit_[n] -= along_shape * shape_[n] + lateness * slope_[n];
  }
  const double variance = noise / (2 * block_.gain * block_.gain * static_cast<double>(count));
  return {1.0F + along_shape, lateness, variance, slope_energy};
}

bool Replica::update(const BlockStatistics& statistics, Index symbols, bool learn_pulse) {
  tracker_.update(statistics);
  return learn_pulse && pulse_.learn(misfit_, fraction_, symbols);
}

void Replica::estimate(Baseband& residual, Index first, Index last, std::vector<Complex>& out) {
  const Index count = last - first;
  const Planar received = scratch_.at();
  const auto scale = static_cast<float>(1 / (block_.gain * block_.gain));
  correlate(residual, kMostSkipped, first, count, scale, sent() + first, received);
  multiply_conjugate(received, carrier() + first, received, count);
  out.resize(out.size() + count);
  interleave(received, count, out.data() + out.size() - count);
}

Track Replica::track_at(Index symbol) const {
  Track track = block_;
  tracker_.describe(static_cast<double>(symbol), track);
  track.response = pulse_.response();
  return track;
}

double total_power(const std::vector<Replica>& replicas) {
  double sum = 0;
  for (const Replica& replica : replicas) {
    sum += replica.power();
  }
  return sum;
}

}  // namespace sdis_gr::detection
