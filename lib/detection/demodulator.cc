#include "sdis_gr/detection/demodulator.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace sdis_gr::detection {
namespace {

constexpr double kNoiseMemory = 2048;  // rows
constexpr double kSilence = 0.1;       // of the signals' power
constexpr double kCancelled =
    0.3;  // of two signals', which data takes them below once in 10,000 blocks at most
constexpr double kEvidenceOfSilence = -5;  // a row
constexpr double kNarrow = 0.85;  // the samples' correlation a symbol apart: 0 for data, and 0.75 for flags
constexpr double kMuchSlower = 1.5;       // a signal of this period would be taken for narrow itself
constexpr double kPlainlyCoherent = 0.7;  // above which a carrier that spins more than doubles the residual
constexpr double kFadedEsN0 = 0.5;
constexpr double kGhostEsN0 = 2.5;  // fitted to noise, a signal that has gone seems to have up to 1.75
constexpr double kWidestRow = 3;    // rows; beyond this a tracker has run away
constexpr double kLongestPeriod = 20;
constexpr double kEndless = std::numeric_limits<double>::infinity();

constexpr Index kPiece = 8192;    // samples taken in at a time, to stay in the cache
constexpr Index kLookAhead = 32;  // rows that an agile block scouts beyond its own
constexpr Index kLastLookAhead = 4;
// Rows that a block keeps on either side of the onset of trouble, which in much noise trails its cause.
constexpr Index kRoomBeforeOnset = 20;
constexpr Index kRoomAfterOnset = 4;
constexpr Index kAgileAfterUnrest = 512;  // rows
constexpr Index kWaryRows = 96;    // after a signal's gain drops, in which it may turn out to have gone
constexpr Index kShakenRows = 96;  // after a scouting that saw trouble, which may lie two blocks ahead
constexpr Index kSpoiltRows = 16;  // at the end of the last sound block, which may hide the start of a loss

const std::vector<Track>& checked(const std::vector<Track>& tracks) {
  for (const Track& track : tracks) {
    const double period = track.pulse_period();
    if (!(period > 0.95 && period < kLongestPeriod && track.time >= 0 && track.time <= 2 * period &&
          track.rolloff >= 0 && track.rolloff <= 1 &&
          std::isfinite(track.gain + track.phase + track.frequency + track.sweep + track.phase_noise +
                        track.frequency_noise + track.cfo_spread))) {
      throw std::invalid_argument(
          "a track must be finite, have a period from 1 to 20 and a roll-off from 0 to 1, and start within "
          "two periods");
    }
  }
  return tracks;
}

Fit total(const std::vector<Fit>& fits) {
  Fit sum;
  for (const Fit& fit : fits) {
    sum = {sum.steps + fit.steps, sum.cost + fit.cost, sum.description + fit.description,
           sum.evidence + fit.evidence};
  }
  return sum;
}

}  // namespace

Demodulator::Demodulator(const std::vector<Track>& tracks, const std::vector<Track>& tones,
                         const Options& options)
    : detector_(tracks, Rows(checked(tracks)), options.limits),
      rows_(tracks),
      options_(options),
      noise_(options.noise),
      agile_until_(options.agile_rows) {
  if (!(options.noise >= 0 && options.uncertainty > 0)) {
    throw std::invalid_argument("the noise or uncertainty is out of range");
  }
  for (const Track& track : tracks) {
    replicas_.emplace_back(track, rows_, options.uncertainty, options.noise);
    usual_energy_[outboxes_.size()] = replicas_.back().energy();
    outboxes_.emplace_back(track, replicas_.back(), rows_);
  }
  for (const Track& tone : tones) {
    tones_.emplace_back(tone, options.uncertainty);
  }
  noise_ = std::max(noise_, least_noise());
}

Demodulator::Output Demodulator::push(const Complex* samples, Index count) {
  for (Index done = 0; done < count && loss_ == Loss::kNone && !flushed_; done += kPiece) {
    append(samples + done, std::min(kPiece, count - done));
    while (loss_ == Loss::kNone) {
      const Pace pace = next_pace();
      if (latest_time() + static_cast<double>(duration(pace.rows + kGuard)) >=
          static_cast<double>(samples_.end())) {
        break;
      }
      run_block(pace, kLookAhead, false);
    }
    samples_.forget_before(static_cast<Index>(latest_time()) - duration(kGuard));
  }
  return give(rows_.decision_delay + Traceback::kRivalReach + 4, kEndless);
}

Demodulator::Output Demodulator::flush(const Complex* last_samples, Index count) {
  if (loss_ != Loss::kNone || flushed_) {
    return push(nullptr, 0);
  }
  append(last_samples, count);
  flushed_ = true;
  last_time_ = samples_.end();
  const double end = static_cast<double>(samples_.end()) + (odd_sample_ ? 0.5 : 0);
  const std::vector<Complex> silence(2 * duration(rows_.longest_block + kGuard));
  append(silence.data(), static_cast<Index>(silence.size()));
  while (earliest_time() < end && loss_ == Loss::kNone) {
    const auto left = static_cast<Index>(std::ceil((end - earliest_time()) / rows_.period));
    const Pace pace = next_pace();
    // The end cuts the last pulses off, so they get a short block of their own, which is not judged.
    if (left <= 2 * rows_.tracking_delay) {
      run_block({left, pace.agile}, kLastLookAhead, true);
    } else {
      const Index rows = std::min(pace.rows, left - rows_.tracking_delay);
      run_block({rows, pace.agile}, std::min(kLookAhead, left - rows), false);
    }
  }
  detector_.search().settle(0);
  // An agile demodulator may yet get past what a calm one fails on.
  if (loss_ == Loss::kNone && (monitor_.suspects_end() || (monitor_.failing() && !replicas_[0].agile()))) {
    loss_ = Loss::kNoEvidence;
  }
  for (int i = 0; i < signals() && loss_ == Loss::kNone; ++i) {
    outboxes_[i].trust_to_end();
  }
  return give(0, end);
}

void Demodulator::append(const Complex* samples, Index count) {
  if (odd_sample_ && count > 0) {
    const std::array<Complex, 2> pair{*odd_sample_, *samples};
    samples_.append(pair.data(), 1);
    odd_sample_.reset();
    ++samples;
    --count;
  }
  samples_.append(samples, count / 2);
  if (count % 2 != 0) {
    odd_sample_ = samples[count - 1];
  }
}

// Of the signals' next symbols.
double Demodulator::earliest_time() const {
  double earliest = kEndless;
  for (int i = 0; i < signals(); ++i) {
    earliest = std::min(earliest, replicas_[i].time_of(next_symbol(i)));
  }
  return earliest;
}

double Demodulator::latest_time() const {
  double latest = 0;
  for (int i = 0; i < signals(); ++i) {
    latest = std::max(latest, replicas_[i].time_of(next_symbol(i)));
  }
  return latest;
}

// What the model's finite pulse and memory leave unexplained.
double Demodulator::least_noise() const {
  double sum = 0;
  for (const Replica& replica : replicas_) {
    sum += replica.power() * std::min(4e-4 + 6e-5 / std::pow(replica.block().rolloff, 2), 8e-3);
  }
  return sum;
}

Pace Demodulator::next_pace() {
  const Pace pace = choose_pace(replicas_, tones_, rows_, noise_, age_);
  if (pace.agile) {
    agile_until_ = std::max(agile_until_, age_ + kAgileAfterUnrest);
  }
  if (options_.scouts == 0 || age_ >= agile_until_) {
    return {pace.rows, false};
  }
  return {kShortBlock, age_ >= rows_.run_in || options_.uncertainty >= 1};
}

// An agile block looks `ahead` so many rows.
void Demodulator::run_block(Pace pace, Index ahead, bool last) {
  // A calm block that went wrong may have cost the rotation, which an agile start before it would keep.
  if (pace.agile && !replicas_[0].agile() && monitor_.failing()) {
    loss_ = Loss::kResidualJumped;
    return;
  }
  Index rows = pace.rows;
  for (int i = 0; i < signals(); ++i) {
    replicas_[i].begin_block(next_symbol(i), static_cast<double>(rows - 1 - 2 * rows_.tracking_delay) / 2,
                             rows, noise_, pace.agile);
  }
  if (!(latest_time() - earliest_time() < kWidestRow * rows_.period)) {
    loss_ = Loss::kNoEvidence;
    return;
  }
  cancel_tones(rows);
  detector_.prepare(replicas_, without_tones(), pace.agile ? rows + ahead : rows, noise_);
  const double carrier_cost = pace.agile ? find_carriers(rows, ahead) : 0;
  std::vector<Fit> fits = detector_.detect(replicas_, rows);
  fits.back().description += carrier_cost;
  fits.back().evidence -= carrier_cost;
  detector_.search().settle(rows_.decision_delay);
  track_block(rows, last, total(fits));
  step_ = {};
  if (age_ > 0 && !last) {
    carrier_description_ += carrier_cost;
    judge_block(std::move(fits), rows);
  }
  age_ += rows;
}

void Demodulator::cancel_tones(Index rows) {
  if (tones_.empty()) {
    return;
  }
  const auto now = static_cast<Index>(latest_time());
  const Index begin = now - duration(kGuard / 2);
  const Index end = std::min(now + duration(rows + kGuard), samples_.end());
  const Index centre = now + duration(rows / 2 - rows_.tracking_delay);
  cleaned_.assign(samples_, begin, end);
  for (Tone& tone : tones_) {
    tone.cancel(cleaned_, std::max<Index>(begin, 0), std::min(end, last_time_), static_cast<double>(centre));
  }
}

// The paper's decision feedback: the scouts' decisions are cancelled, and the residual refines each carrier.
double Demodulator::find_carriers(Index& rows, Index ahead) {
  const Index scouted = rows + ahead;
  Scouting scouting = detector_.scout(replicas_, scouted, {options_.scouts, options_.jumps});
  if (scouting.troubled) {
    shaken_until_ = age_ + kShakenRows;
  }
  // Trials can do without this, a lock that is already failing has had its chance, and first rows never fit.
  const bool late = age_ > 0 || scouting.onset > kRoomBeforeOnset;
  if (scouting.troubled && options_.watch_lock && !monitor_.failing() && late && ahead == kLookAhead) {
    if (scouting.onset > rows - kRoomAfterOnset) {
      rows = std::min(rows, scouting.onset - kRoomBeforeOnset);
    } else if (!scouting.settled() || runs_away(scouting, replicas_)) {
      step_ = remove_frequency_step(detector_, replicas_, without_tones(), turned_, scouted, noise_,
                                    options_.scouts, scouting);
    }
  }
  auto& paths = scouting.paths;
  const auto& jump_rows = scouting.jump_rows;
  for (int i = 0; i < signals(); ++i) {
    replicas_[i].keep_rotation(paths[i], detector_.channel().symbols_in(replicas_[i], rows));
    replicas_[i].adopt(paths[i], traceback().decisions(i, next_symbol(i)));
  }
  cancel_signals(0, scouted);
  const auto jumps = std::count_if(jump_rows.begin(), jump_rows.end(), [&](Index row) { return row < rows; });
  if (options_.watch_lock) {
    monitor_.observe_jumps(jumps);
  }
  if (jumps > 0) {
    agile_until_ = std::max(agile_until_, age_ + kAgileAfterUnrest);
  }
  double cost = kJumpCost * static_cast<double>(jumps);
  for (int i = 0; i < signals(); ++i) {
    const Index kept = detector_.channel().symbols_in(replicas_[i], rows);
    const auto drops = [&](const Jump& jump) { return jump.value < 0 && jump.symbol < kept; };
    if (std::any_of(paths[i].size_jumps.begin(), paths[i].size_jumps.end(), drops)) {
      wary_until_ = age_ + kWaryRows;
    }
    cost += replicas_[i].smooth(residual_, paths[i], kept, noise_);
  }
  return cost;
}

// Leaves in residual_ all that the pulses of rows `first` to `last` cover.
void Demodulator::cancel_signals(Index first, Index last) {
  const auto [earliest, latest] =
      std::minmax_element(replicas_.begin(), replicas_.end(),
                          [](const auto& a, const auto& b) { return a.arrival().base < b.arrival().base; });
  const Index begin = earliest->time_of_row(first - kPulseLead);
  const Index end = latest->time_of_row(last + kPulseSpan - kPulseLead);
  residual_.cover(begin, end);
  for (int i = 0; i < signals(); ++i) {
    replicas_[i].synthesise(i == 0 ? &filtered_samples() : &residual_, -1, residual_, begin, end);
  }
}

void Demodulator::keep_waveforms(Index until) {
  until = std::max(until, waveforms_kept_);
  residual_.copy_to(kept_residual_, waveforms_kept_, until);
  scratch_.cover(waveforms_kept_, until);
  for (int i = 0; i < signals(); ++i) {
    replicas_[i].synthesise(nullptr, 1, scratch_, waveforms_kept_, until);
    scratch_.copy_to(outboxes_[i].remodulated(), waveforms_kept_, until);
  }
  waveforms_kept_ = until;
}

void Demodulator::track_block(Index rows, bool last, const Fit& fit) {
  // A click, or a burst of errors, counts as noise in its block. A guess has to be pulled in however it fits.
  const double noise =
      noise_ * (options_.watch_lock ? std::max(fit.cost / static_cast<double>(fit.steps), 1.0) : 1);
  const Index delay = last ? 0 : rows_.tracking_delay;
  for (int i = 0; i < signals(); ++i) {
    const Index first = replicas_[i].first_symbol();
    replicas_[i].remodulate(traceback().decisions(i, first), next_symbol(i) - first);
  }
  cancel_signals(-rows_.tracking_delay, rows + 1 - delay);
  if (options_.waveforms) {
    keep_waveforms(replicas_[0].time_of_row(rows - delay + (last ? 1 : 0)));
  }
  // A lock's first block may begin before its signals do.
  const bool update = !last && (age_ > 0 || !options_.watch_lock);
  const bool learn = options_.learn_pulses && !monitor_.suspect() && noise < 2 * noise_;
  for (int i = 0; i < signals(); ++i) {
    Replica& replica = replicas_[i];
    const Index first = outboxes_[i].estimated() - replica.first_symbol();
    const Index end = next_symbol(i) - replica.symbols_in(delay) - replica.first_symbol();
    if (end > first) {
      replica.estimate(residual_, first, end, outboxes_[i].estimates());
      watch_coherence(i, end - first);
    }
    // The start of the samples cuts the first pulses off.
    const auto [on, off] = replica.on_air(
        std::min(std::max(first, replica.symbols_in(kPulseLead) - replica.first_symbol()), end), end);
    const bool brief = age_ >= kSeasoned && on == first && off == end && end - first >= kMaxBlock / 4;
    if (update && off > on) {
      BlockStatistics statistics = replica.measure(residual_, on, off, noise, brief);
      if (const double slope = options_.forced_slope; slope > 0) {
        statistics.amplitude.imag(static_cast<float>(statistics.amplitude.imag() / slope));
        statistics.variance /= slope * slope;
      }
      if (replica.update(statistics, learn)) {
        detector_.channel().whiten_afresh();
      }
    }
    replica.end_block(next_symbol(i), step_);
  }
  const Index begin = std::max(replicas_[0].time_of_row(-delay), duration(kPulseLead));
  const Index end = replicas_[0].time_of_row(rows - delay);
  for (Tone& tone : tones_) {
    if (update && step_.step == 0 && end > begin) {
      tone.update(residual_, begin, end, noise);
    }
  }
}

// In much noise, a signal fits a carrier that spins nearly as well as its own. Only its M-th power tells.
void Demodulator::watch_coherence(int signal, Index count) {
  const Replica& replica = replicas_[signal];
  const std::vector<Complex>& estimates = outboxes_[signal].estimates();
  const int symmetry = replica.block().symmetry;
  const double expected = std::exp(-symmetry * symmetry * noise_ / replica.energy() / 4);
  const bool psk = replica.points().size() == static_cast<size_t>(symmetry);
  if (!options_.watch_lock || options_.forced_slope > 0 || !psk || symmetry <= 2 ||
      expected > kPlainlyCoherent) {
    monitor_.observe_coherence(signal, 0, 0, 0);
    return;
  }
  double sum = 0;
  for (auto each = estimates.end() - count; each != estimates.end(); ++each) {
    Complex power = *each * *each / (std::norm(*each) + 1e-20F);
    for (int exponent = 2; exponent < symmetry; exponent *= 2) {
      power *= power;
    }
    sum += power.real();
  }
  monitor_.observe_coherence(signal, sum, count, expected);
}

// Two signals that cancel each other explain silence very well, so the fit alone would not tell.
bool Demodulator::fell_silent(Index rows) {
  constexpr Index kRows = 24;
  const Planar last = without_tones().at(0, replicas_[0].time_of_row(rows - kRows));
  double energy = 0;
  for (Index time = 0; time < duration(kRows); ++time) {
    energy += std::norm(last[time]);
  }
  double expected = 0;
  for (const Replica& replica : replicas_) {
    const auto [on, off] = replica.on_air(replica.symbols_in(rows - kRows), replica.symbols_in(rows));
    expected += replica.energy() * static_cast<double>(off - on);
  }
  return energy < (signals() > 1 ? kCancelled : kSilence) * expected;
}

// Two signals can trace anything far narrower than they are, so a mixture that turns narrow in trouble has
// gone.
bool Demodulator::gave_way(Index rows) {
  if (age_ >= shaken_until_ || signals() < 2 || rows_.period > kMuchSlower) {
    return false;
  }
  const Index count = std::max(rows, kShortBlock);
  const Planar last = without_tones().at(0, replicas_[0].time_of_row(rows) - count);
  Complex likeness = 0;
  double energy = 0;
  for (Index row = 1; row < count; ++row) {
    likeness += last[row] * std::conj(last[row - 1]);
    energy += std::norm(last[row]);
  }
  const bool narrow = std::abs(likeness) > kNarrow * energy;
  shaken_until_ = narrow ? age_ + rows + kShakenRows : shaken_until_;
  return narrow;
}

bool Demodulator::faded(int signal, Index rows) {
  const Replica& replica = replicas_[signal];
  const double energy = replica.present_energy();
  double& usual = usual_energy_[signal];
  usual = std::max(usual + (energy - usual) * static_cast<double>(rows) / kNoiseMemory, energy);
  // A signal may begin faintly, and end a little before it was said to. A known one can be followed below the
  // noise.
  const Span recent{-replica.symbols_in(kGuard), replica.symbols_in(rows + kSpoiltRows)};
  const double least = replica.has_known() ? 0 : kFadedEsN0 * noise_;
  return replica.on_air(recent.first, recent.second) == recent &&
         energy < std::max(least, std::min(kGhostEsN0 * noise_, usual / 4));
}

void Demodulator::judge_block(std::vector<Fit> fits, Index rows) {
  for (Fit& fit : fits) {
    fit.evidence = options_.forced_slope > 0 ? std::max(fit.evidence, 0.0) : fit.evidence;
  }
  if (fell_silent(rows) || (options_.watch_lock && gave_way(rows))) {
    for (Fit& fit : fits) {
      fit.evidence = kEvidenceOfSilence * static_cast<double>(fit.steps) / signals();
    }
  }
  const Fit fit = total(fits);
  evidence_ += fit.evidence;
  description_ += fit.description;
  evidence_rows_ += rows;
  if (options_.watch_lock) {
    for (const Fit& part : fits) {
      monitor_.observe(part, part.steps / rows_.steps);
    }
    if (static_cast<double>(age_) > kNoiseMemory) {
      monitor_.observe_noise(noise_);
    }
    loss_ = monitor_.verdict();
    for (int i = 0; i < signals(); ++i) {
      if (faded(i, rows)) {
        loss_ = Loss::kSignalFaded;
      }
    }
  }
  if (loss_ != Loss::kNone || monitor_.suspect()) {
    return;
  }
  if (age_ >= wary_until_) {
    trust_decisions();
  }
  // A first guess of the noise is soon forgotten.
  const double memory =
      std::min(kNoiseMemory, static_cast<double>(age_) / 3 + (options_.uncertainty < 1 ? 256 : 32));
  const double most = options_.watch_lock ? LockMonitor::kToleratedCost : 8;
  const double seen = detector_.channel().noise() * std::min(fit.cost / static_cast<double>(fit.steps), most);
  noise_ =
      std::max(noise_ + (seen - noise_) * std::min(1.0, static_cast<double>(rows) / memory), least_noise());
}

void Demodulator::trust_decisions() {
  for (int i = 0; i < signals(); ++i) {
    outboxes_[i].trust(replicas_[i]);
  }
}

// The trusted symbols that peak before time `end`, but for `held_back` rows, and their waveforms.
Demodulator::Output Demodulator::give(Index held_back, double end) {
  std::array<Index, kMaxSignals> until{};
  for (int i = 0; i < signals(); ++i) {
    // After a loss nothing more will be learned of the LLRs.
    const Index sound =
        outboxes_[i].trusted() - replicas_[i].symbols_in(flushed_ && loss_ == Loss::kNone ? 0 : kSpoiltRows);
    until[i] = std::max(
        outboxes_[i].given(),
        loss_ == Loss::kNone ? std::min(sound, next_symbol(i) - replicas_[i].symbols_in(held_back)) : sound);
    while (until[i] > outboxes_[i].given() && replicas_[i].time_of(until[i] - 1) >= end) {
      --until[i];
    }
    until[i] -= replicas_[i].block().staggered ? until[i] % 2 : 0;
  }
  const auto reached = static_cast<Index>(std::min(replicas_[0].time_of(until[0]), end));
  const Index periods = std::clamp(reached, waveforms_given_, waveforms_kept_) - waveforms_given_;
  waveforms_given_ += periods;

  const double time = rows_.period * static_cast<double>(std::max<Index>(evidence_rows_, 1));
  Output out{{},
             {},
             take_front(kept_residual_, 2 * periods),
             noise_,
             evidence_ / time,
             description_ / time,
             carrier_description_ / time,
             loss_};
  for (const Tone& tone : tones_) {
    out.tones.push_back(tone.track_at(replicas_[0].time_of(until[0])));
  }
  evidence_ = description_ = carrier_description_ = 0;
  evidence_rows_ = 0;
  for (int i = 0; i < signals(); ++i) {
    const Index first = outboxes_[i].given();
    SoftBits decided = soft_bits(traceback().decisions(i, first), until[i] - first,
                                 detector_.search().alphabet(i).width, options_.limits.threshold);
    out.signals.push_back(outboxes_[i].give(std::move(decided), until[i] - first, 2 * periods));
    traceback().forget_before(i, until[i]);
  }
  return out;
}

}  // namespace sdis_gr::detection
