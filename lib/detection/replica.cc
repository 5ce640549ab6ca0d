#include "sdis_gr/detection/replica.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace sdis_gr::detection {
namespace {

constexpr double kFaintTail = 0.004;  // of the noise
constexpr Index kMostSkipped = 5;     // and what the symbol estimates, which are only looked at, always skip
constexpr Index kMostSkippedIfSlow = 2;  // a blunter end would ring beyond the band when it is resampled
constexpr double kFreshPulse = 512;      // symbols of experience that the nominal pulse is worth
constexpr double kLearnedPulse = 2048;   // and one that was learned before
constexpr double kPlainEsN0 = 16;        // below which the nominal one is worth more
constexpr int kBriefLook = 8;            // symbols for each one that it takes
constexpr Index kSilentRows = 26;        // after the last decision, as far as the filters may read
constexpr Complex kQuarterTurn{0, 1};
constexpr Index kJumpSettling = 16;    // symbols after which a path has found the size of its jump
constexpr float kNearHalf = 0.12F;     // of a rotation: three times the error of that size at 12 dB
constexpr Index kLongestHeader = 512;  // symbols, as long as the tracking stays fast

uint8_t nearest(const std::vector<Complex>& points, Complex value) {
  const auto nearer = [&](Complex a, Complex b) { return std::norm(a - value) < std::norm(b - value); };
  return static_cast<uint8_t>(std::min_element(points.begin(), points.end(), nearer) - points.begin());
}

// In much noise, a few symbols would teach a pulse more errors than it had.
double experience_of(const Track& track, double noise) {
  const auto is_zero = [](Complex tap) { return tap == 0.0F; };
  const double es_n0 = track.gain * track.gain * track.pulse_period() / (noise + 1e-30);
  const bool fresh = std::all_of(track.response.begin(), track.response.end(), is_zero);
  return fresh ? std::clamp(kFreshPulse * kPlainEsN0 / es_n0, kFreshPulse, kLearnedPulse) : kLearnedPulse;
}

}  // namespace

Replica::Replica(const Track& track, const Rows& rows, double uncertainty, double noise)
    : rows_(rows),
      density_(rows.density(track)),
      duration_(rows.period / density_),
      guard_(symbols_in(kGuard)),
      tracker_(track, uncertainty, rows.stationary ? 1 : track.pulse_period()),
      filters_(rows.stationary ? make_direct_filters() : make_resampling_filters(track.pulse_period())),
      pulse_(track.rolloff, track.response, experience_of(track, noise)),
      block_(track),
      time_(track.time),
      carrier_(symbols_in(rows.longest_block) + 2 * guard_),
      sent_(carrier_.size()),
      received_(carrier_.size()),
      scratch_(carrier_.size()) {}

void Replica::begin_block(Index symbol, double centre, Index rows, double noise, bool fast) {
  if (fast && !fast_) {
    fast_carrier_ = tracker_.carrier_at(static_cast<double>(symbol));
  }
  fast_ = fast;
  phases_.clear();
  symbol_ = symbol;
  centre_ = centre * density_;
  count_ = symbols_in(rows);
  on_air_ = on_air(-guard_, count_ + guard_);
  tracker_.predict(static_cast<double>(symbol) + centre_);
  tracker_.describe(static_cast<double>(symbol) + centre_, block_);
  time_ = block_.time - centre_ * block_.period;

  // Direct filters take the period as exactly one, so they are placed to be right in the middle of the block.
  arrival_.time = rows_.stationary ? block_.time - centre : time_;
  arrival_.period = rows_.stationary ? 1 : block_.pulse_period();
  arrival_.stride = block_.is_offset ? 1 : 2;
  arrival_.gain = block_.gain;
  arrival_.turning = 2 * kPi * block_.frequency;
  arrival_.twist = arrival_.turning * arrival_.period - block_.turn;
  arrival_.in_quadrature = in_quadrature(0);
  arrival_.lessons = pulse_.lessons();
  arrival_.skipped = 0;
  arrival_.is_real = false;
  fraction_ = rows_.stationary ? arrival_.fraction() : 0;
  pulse_.sample(fraction_, shape_, slope_);
  turn_ = arrival_.carrier_across(fraction_);
  arrival_.set_taps(shape_, turn_);
  // The slowest pulse sets the width of a varying channel's band, whose square is its cost.
  if (rows_.stationary || (rows_.steps > kWideRow && pulse_rate() < 1.5)) {
    trim_pulse(noise / arrival_.period);
  }
  run_nco();
}

void Replica::trim_pulse(double noise) {
  const PulseTaps& taps = arrival_.taps;
  // Near the tuning and without an echo, the pulse is real.
  const auto add_imaginary = [](double sum, Complex tap) { return sum + tap.imag() * tap.imag() / 2; };
  arrival_.is_real =
      rows_.stationary && std::accumulate(taps.begin(), taps.end(), 0.0, add_imaginary) < kFaintTail * noise;
  const Index most = rows_.stationary ? kMostSkipped : kMostSkippedIfSlow;
  double dropped = 0;
  for (Index& skipped = arrival_.skipped; skipped < most; ++skipped) {
    for (const Index n :
         {2 * skipped, 2 * skipped + 1, kPulseTaps - 2 - 2 * skipped, kPulseTaps - 1 - 2 * skipped}) {
      dropped += std::norm(taps[n]) / 2;
    }
    if (dropped > kFaintTail * noise) {
      break;
    }
  }
  arrival_.set_taps(shape_, turn_);
}

void Replica::run_nco() {
  const double step = arrival_.turning * block_.period;
  phase_ramp(block_.phase - (centre_ + static_cast<double>(guard_)) * step, step, carrier_.at(),
             count_ + 2 * guard_);
  const Planar out = carrier();
  for (Index k = -guard_ + (in_quadrature(-guard_) ? 0 : 1); block_.is_offset && k < count_ + guard_;
       k += 2) {
    out.set(k, {-out.im[k], out.re[k]});
  }
  if (!fast_) {
    return;
  }
  const Eigen::Vector3d& phase = fast_carrier_.phase.state;
  std::complex<double> turn = std::polar(1.0, phase[0]);
  std::complex<double> rotation = std::polar(1.0, phase[1] + phase[2] / 2);
  const std::complex<double> bend = std::polar(1.0, phase[2]);
  for (Index k = 0; k < count_ + guard_; ++k, turn *= rotation, rotation *= bend) {
    carrier().set(k, in_quadrature(k) ? kQuarterTurn * Complex(turn) : Complex(turn));
  }
  sizes_.assign(count_ + 2 * guard_, 1);
  for (size_t at = 0; at < past_carrier_.size(); ++at) {
    const float gain = std::sqrt(std::norm(past_carrier_[at])) + 1e-30F;
    sizes_[at] = gain / static_cast<float>(block_.gain);
    carrier_.at().set(static_cast<Index>(at), past_carrier_[at] / gain);
  }
}

double Replica::present_energy() const {
  const double gain = std::max(fast_carrier_.unit * fast_carrier_.gain.state[0], 0.0);
  return fast_ ? gain * gain * duration_ : energy();
}

void Replica::set_carrier(Index symbol, double phase) {
  carrier().set(symbol, std::polar(1.0F, static_cast<float>(phase + (in_quadrature(symbol) ? kPi / 2 : 0))));
}

Span Replica::on_air(Index first, Index last) const {
  const auto in_block = [&](double symbol) {
    return static_cast<Index>(std::clamp<double>(symbol - static_cast<double>(symbol_), first, last));
  };
  const Index on = in_block(std::max(block_.on, 0.0));
  return {on, std::max(on, in_block(block_.off))};
}

void Replica::keep_rotation(CarrierPath& path, Index kept) {
  const auto count = static_cast<Index>(path.labels.size());
  const auto rotation = static_cast<float>(2 * kPi / block_.symmetry);
  for (Jump& jump : path.phase_jumps) {
    if (jump.symbol + kJumpSettling >= count || has_known() || !block_.parity.empty()) {
      return;
    }
    const float before = jump.symbol < kJumpSettling / 4 ? 0 : path.phases[jump.symbol - kJumpSettling / 4];
    const float size = path.phases[jump.symbol + kJumpSettling] - before;
    // After a step of frequency the phase goes on turning.
    const float drift = size + before - path.phases[jump.symbol + kJumpSettling / 2];
    if (std::abs(std::abs(size) / rotation - 0.5F) > kNearHalf || std::abs(drift) > kNearHalf * rotation) {
      continue;
    }
    const bool returns = half_jump_.value != 0 && symbol_ + jump.symbol - half_jump_.symbol < kLongestHeader;
    if (returns && half_jump_.value * size > 0) {
      const float turn = std::copysign(rotation, size);
      jump.value -= turn;
      for (Index k = jump.symbol; k < count; ++k) {
        path.phases[k] -= turn;
        path.labels[k] = nearest(block_.points, block_.points[path.labels[k]] * std::polar(1.0F, turn));
      }
    }
    if (jump.symbol < kept) {
      half_jump_ = {symbol_ + jump.symbol, returns ? 0 : size};
    }
  }
}

void Replica::adopt(const CarrierPath& path, const Decision* symbol_0) {
  const auto count = static_cast<Index>(path.labels.size());
  const Index past = std::min(guard_, symbol_);
  std::vector<Decision> decisions(guard_ + count);
  std::copy(symbol_0 - past, symbol_0, decisions.begin() + guard_ - past);
  for (Index k = 0; k < count; ++k) {
    decisions[guard_ + k].label = path.labels[k];
    sizes_[guard_ + k] = path.sizes[k];
    set_carrier(k, fast_carrier_.phase.predicted(k) + path.phases[k]);
  }
  remodulate(decisions.data() + guard_, count);
  shortfalls_.assign(count_ + 2 * guard_, 0);
  const auto [on, off] = on_air(-guard_, count);
  for (Index k = on; k < off; ++k) {
    shortfalls_[guard_ + k] = block_.points[decisions[guard_ + k].label];
  }
}

double Replica::smooth(Baseband& residual, const CarrierPath& path, Index kept, double noise) {
  constexpr Index kCutOff = 3;  // the last rows lack their later neighbours
  const auto count = static_cast<Index>(path.labels.size());
  std::vector<Complex> received;
  estimate(residual, 0, count, received);
  auto& [phase, gain, unit] = fast_carrier_;
  const auto scale = static_cast<float>(block_.gain / unit);
  std::vector<Smoother::Measurement> phases(count);
  std::vector<Smoother::Measurement> gains(count);
  const auto [on, off] = on_air(0, std::max<Index>(count - symbols_in(kCutOff), 0));
  for (Index k = on; k < off; ++k) {
    const float size = std::max(path.sizes[k], 0.05F);
    const Complex point = block_.points[path.labels[k]];
    const Complex seen = received[k] * std::conj(point) / std::norm(point);
    const double information =
        2 / std::max<double>(noise / (energy() * std::norm(point)), std::norm(seen - size) / kOutlier);
    phases[k] = {phase.predicted(k) + path.phases[k] + seen.imag() / size, information * size * size};
    gains[k] = {scale * seen.real(), information / (scale * scale)};
  }
  std::vector<Jump> gain_jumps = path.size_jumps;
  for (Jump& jump : gain_jumps) {
    jump = {jump.symbol, scale * jump.value, 0, scale * scale * jump.value_variance,
            scale * scale * jump.step_variance};
  }
  Smoother::Path phase_path = phase.advance(phases, path.phase_jumps, kept);
  Smoother::Path gain_path = gain.advance(gains, gain_jumps, kept);
  phase.state[0] = std::remainder(phase.state[0], 2 * kPi);
  phases_ = std::move(phase_path.states);
  gains_ = std::move(gain_path.states);
  for (Index k = 0; k < count; ++k) {
    set_carrier(k, phases_[k][0]);
    sizes_[guard_ + k] = std::max(static_cast<float>(gains_[k][0]) / scale, 0.0F);
  }
  for (Index at = 0; at < guard_ + count; ++at) {
    shortfalls_[at] *= 1 - sizes_[at];
  }
  kept_ = kept;
  return phase_path.cost + gain_path.cost;
}

void Replica::end_block(Index symbol, FrequencyStep removed) {
  past_carrier_.clear();
  if (!fast_) {
    return;
  }
  const Index done = symbol - symbol_;
  // Sliding clocks may have added a symbol.
  fast_carrier_.phase.state[0] += static_cast<double>(done - kept_) * fast_carrier_.phase.state[1];
  const double step = removed.step * duration_;
  const auto turn = [&](Index k) { return removed.phase_at(time_of(symbol_ + k)); };
  for (Index k = -guard_; step != 0 && k < static_cast<Index>(phases_.size()); ++k) {
    carrier().set(k, carrier()[k] * std::polar(1.0F, static_cast<float>(turn(k))));
    if (k >= 0 && turn(k) != 0) {
      phases_[k] += Eigen::Vector3d(turn(k), step, 0);
    }
  }
  fast_carrier_.phase.state += Eigen::Vector3d(turn(done), step, 0);
  tracker_.set_carrier(fast_carrier_, static_cast<double>(symbol));
  for (Index k = done - guard_; k < done; ++k) {
    past_carrier_.push_back(carrier()[k] * std::max(sizes_[guard_ + k], 1e-3F) *
                            static_cast<float>(block_.gain));
  }
}

void Replica::remodulate(const Decision* symbol_0, Index count) {
  const auto [on, off] = on_air(-guard_, count);
  const Planar out = sent();
  for (Index k = -guard_; k < on; ++k) {
    out.set(k, 0);
  }
  const Complex* points = block_.points.data();
  for (Index k = on; k < off; ++k) {
    out.set(k, points[symbol_0[k].label]);
  }
  for (Index k = on; fast_ && k < off; ++k) {
    out.set(k, out[k] * sizes_[guard_ + k]);
  }
  multiply(out + on, carrier() + on, out + on, off - on);
  std::fill(out.re + off, out.re + count + symbols_in(kSilentRows), 0.0F);
  std::fill(out.im + off, out.im + count + symbols_in(kSilentRows), 0.0F);
}

void Replica::synthesise(Baseband* base, float sign, Baseband& out, Index begin, Index end) {
  filters_->synthesise(arrival_, sent(), base, sign, out, {begin, end});
}

BlockStatistics Replica::measure(Baseband& residual, Index first, Index last, double noise, bool brief) {
  const auto count = static_cast<double>(last - first);
  measured_ = (last - first) / (brief ? kBriefLook : 1);
  const Index middle = (first + last - measured_) / 2;
  misfit_ =
      filters_->correlate(arrival_, residual, sent(), {middle, middle + measured_},
                          static_cast<float>(1 / (arrival_.amplitude() * static_cast<double>(measured_))));
  Complex along_shape = 0;
  float along_slope = 0;
  float slope_energy = 0;
  for (int n = 0; n < kPulseTaps; ++n) {
    // What was trimmed from the pulse is in the residual, and must not be learned again.
    const Complex trimmed =
        shape_[n] - arrival_.taps[n] * std::conj(turn_[n]) / static_cast<float>(arrival_.amplitude());
    misfit_[n] = misfit_[n] * std::conj(turn_[n]) - (misfit_[n] != 0.0F ? trimmed : 0);
    along_shape += std::conj(shape_[n]) * misfit_[n] / 2.0F;
    along_slope += (std::conj(slope_[n]) * misfit_[n]).real() / 2;
    slope_energy += std::norm(slope_[n]) / 2;
  }
  const float lateness = along_slope / slope_energy;
  // What the tracker takes up is no concern of the pulse's.
  for (int n = 0; n < kPulseTaps; ++n) {
    misfit_[n] -= along_shape * shape_[n] + lateness * slope_[n];
  }
  const double variance = noise / (2 * block_.gain * block_.gain * duration_ * count);
  if (!brief) {
    return {1.0F + along_shape, lateness, variance, slope_energy};
  }
  const Complex seen = inner(received_.at(), sent() + first, last - first);
  const Complex expected = inner(sent() + first, sent() + first, last - first);
  return {seen / expected.real(), lateness, variance, slope_energy, kBriefLook};
}

void Replica::update(const BlockStatistics& statistics, bool learn_pulse) {
  const Track before = tracked(symbol_ + kept_);
  tracker_.update(statistics);
  if (fast_) {
    keep_fast_carrier(before, tracked(symbol_ + kept_));
  }
  if (learn_pulse) {
    pulse_.learn(misfit_, fraction_, measured_);
  }
}

// As the tracker does with its own, when the symbols' times move.
void Replica::keep_fast_carrier(const Track& before, const Track& after) {
  const double turn = arrival_.turning * (after.time - before.time);
  fast_carrier_.phase.state[0] += turn;
  fast_carrier_.phase.state[1] *= after.period / before.period;
  for (Eigen::Vector3d& phase : phases_) {
    phase[0] += turn;
  }
  const Complex rotation(std::polar(1.0, turn));
  for (Index k = -guard_; k < count_ + guard_; ++k) {
    carrier().set(k, rotation * carrier()[k]);
  }
}

void Replica::estimate(Baseband& residual, Index first, Index last, std::vector<Complex>& out) {
  const Index count = last - first;
  const Planar received = received_.at();
  const auto scale = static_cast<float>(1 / (arrival_.amplitude() * arrival_.amplitude()));
  filters_->match(arrival_, residual, kMostSkipped, {first, last}, scale, sent() + first, received);
  multiply_conjugate(received, carrier() + first, scratch_.at(), count);
  out.resize(out.size() + count);
  interleave(scratch_.at(), count, out.data() + out.size() - count);
}

Track Replica::tracked(Index locks_symbol) const {
  Track track = block_;
  tracker_.describe(static_cast<double>(locks_symbol), track);
  return track;
}

Track Replica::track_at(Index locks_symbol) const {
  Track track = tracked(locks_symbol);
  const Index k = locks_symbol - symbol_;
  if (k >= 0 && k < static_cast<Index>(phases_.size())) {
    track.gain = std::max(fast_carrier_.unit * gains_[k][0], 0.1 * block_.gain);
    track.phase = phases_[k][0];
    track.frequency = phases_[k][1] / (2 * kPi * track.period);
  }
  track.response = pulse_.response();
  return track;
}

}  // namespace sdis_gr::detection
