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

void Replica::begin_block(Index symbol, double centre, Index rows, double noise, bool agile) {
  if (agile && !agile_) {
    agile_carrier_ = tracker_.carrier_at(static_cast<double>(symbol));
  }
  agile_ = agile;
  phases_.clear();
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
  if (!agile_) {
    return;
  }
  for (Index row = 0; row < rows_ + kGuard; ++row) {
    set_carrier(row, agile_carrier_.phase.predicted(row));
  }
  sizes_.assign(rows_ + 2 * kGuard, 1);
  for (size_t row = 0; row < past_carrier_.size(); ++row) {
    sizes_[row] = std::abs(past_carrier_[row]) / static_cast<float>(block_.gain);
    carrier_.at().set(static_cast<Index>(row), std::polar(1.0F, std::arg(past_carrier_[row])));
  }
}

double Replica::present_power() const {
  return agile_ ? std::pow(std::max(agile_carrier_.unit * agile_carrier_.gain.state[0], 0.0), 2) : power();
}

void Replica::set_carrier(Index row, double phase) {
  carrier().set(row, std::polar(1.0F, static_cast<float>(phase)));
}

std::pair<Index, Index> Replica::on_air(Index first, Index last) const {
  const auto row_of = [&](double symbol) {
    return static_cast<Index>(std::clamp<double>(symbol - static_cast<double>(symbol_), first, last));
  };
  const Index on = row_of(std::max(block_.on, 0.0));
  return {on, std::max(on, row_of(block_.off))};
}

void Replica::adopt(const CarrierPath& path, const Decision* row_0) {
  const auto rows = static_cast<Index>(path.labels.size());
  std::vector<Decision> decisions(kGuard + rows);
  std::copy(row_0 - std::min(kGuard, symbol_), row_0, decisions.begin() + kGuard - std::min(kGuard, symbol_));
  for (Index row = 0; row < rows; ++row) {
    decisions[kGuard + row].label = path.labels[row];
    sizes_[kGuard + row] = path.sizes[row];
    set_carrier(row, agile_carrier_.phase.predicted(row) + path.phases[row]);
  }
  remodulate(&decisions[kGuard], rows);
  shortfalls_.assign(kGuard + rows, 0);
  const auto [on, off] = on_air(-kGuard, rows);
  for (Index row = on; row < off; ++row) {
    shortfalls_[kGuard + row] = block_.points[decisions[kGuard + row].label];
  }
}

double Replica::smooth(Baseband& residual, const CarrierPath& path, Index kept, double noise) {
  constexpr Index kCutOff = 3;  // the last rows lack their later neighbours
  const auto rows = static_cast<Index>(path.labels.size());
  std::vector<Complex> received;
  estimate(residual, 0, rows, received);
  auto& [phase, gain, unit] = agile_carrier_;
  const auto scale = static_cast<float>(block_.gain / unit);
  std::vector<Smoother::Measurement> phases(rows);
  std::vector<Smoother::Measurement> gains(rows);
  const auto [on, off] = on_air(0, rows - kCutOff);
  for (Index row = on; row < off; ++row) {
    const float size = std::max(path.sizes[row], 0.05F);
    const Complex seen = received[row] * std::conj(block_.points[path.labels[row]]);
    const double information = 2 / std::max<double>(noise / power(), std::norm(seen - size) / kOutlier);
    phases[row] = {phase.predicted(row) + path.phases[row] + seen.imag() / size, information * size * size};
    gains[row] = {scale * seen.real(), information / (scale * scale)};
  }
  std::vector<Jump> gain_jumps = path.size_jumps;
  for (Jump& jump : gain_jumps) {
    jump = {jump.row, scale * jump.value, 0, scale * scale * jump.value_variance,
            scale * scale * jump.step_variance};
  }
  Smoother::Path phase_path = phase.advance(phases, path.phase_jumps, kept);
  Smoother::Path gain_path = gain.advance(gains, gain_jumps, kept);
  phase.state[0] = std::remainder(phase.state[0], 2 * kPi);
  phases_ = std::move(phase_path.states);
  gains_ = std::move(gain_path.states);
  for (Index row = 0; row < rows; ++row) {
    set_carrier(row, phases_[row][0]);
    sizes_[kGuard + row] = std::max(static_cast<float>(gains_[row][0]) / scale, 0.0F);
  }
  for (Index at = 0; at < kGuard + rows; ++at) {
    shortfalls_[at] *= 1 - sizes_[at];
  }
  kept_ = kept;
  return phase_path.cost + gain_path.cost;
}

void Replica::end_block(Index symbol, FrequencyStep removed) {
  past_carrier_.clear();
  if (!agile_) {
    return;
  }
  // Sliding clocks may have added a row.
  agile_carrier_.phase.state[0] +=
      static_cast<double>(symbol - symbol_ - kept_) * agile_carrier_.phase.state[1];
  const double step = removed.step;
  const auto turn = [&](Index row) { return removed.phase_at(time_of(symbol_ + row)); };
  for (Index row = -kGuard; step != 0 && row < static_cast<Index>(phases_.size()); ++row) {
    carrier().set(row, carrier()[row] * std::polar(1.0F, static_cast<float>(turn(row))));
    if (row >= 0 && turn(row) != 0) {
      phases_[row] += Eigen::Vector3d(turn(row), step, 0);
    }
  }
  agile_carrier_.phase.state += Eigen::Vector3d(turn(symbol - symbol_), step, 0);
  tracker_.set_carrier(agile_carrier_, static_cast<double>(symbol));
  for (Index row = symbol - symbol_ - kGuard; row < symbol - symbol_; ++row) {
    past_carrier_.push_back(carrier()[row] * std::max(sizes_[kGuard + row], 1e-3F) *
                            static_cast<float>(block_.gain));
  }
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

void Replica::remodulate(const Decision* row_0, Index rows) {
  const auto [on, off] = on_air(-kGuard, rows);
  const Planar out = sent();
  for (Index row = -kGuard; row < on; ++row) {
    out.set(row, 0);
  }
  for (Index row = on; row < off; ++row) {
    out.set(row, block_.points[row_0[row].label]);
  }
  for (Index row = on; agile_ && row < off; ++row) {
    out.set(row, out[row] * sizes_[kGuard + row]);
  }
  multiply(out + on, carrier() + on, out + on, off - on);
  for (Index row = off; row < rows + kPulseSpan; ++row) {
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
  const Index row = symbol - symbol_;
  if (row >= 0 && row < static_cast<Index>(phases_.size())) {
    track.gain = std::max(agile_carrier_.unit * gains_[row][0], 0.1 * block_.gain);
    track.phase = phases_[row][0];
    track.frequency = phases_[row][1] / (2 * kPi * track.period);
  }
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
