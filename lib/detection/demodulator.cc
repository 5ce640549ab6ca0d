#include "sdis_gr/detection/demodulator.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace sdis_gr::detection {
namespace {

constexpr Index kTrackingDelay = 9;        // rows by which the channel update trails the search
constexpr double kNoiseMemory = 2048;      // rows
constexpr double kSilence = 0.1;           // of the signals' power
constexpr double kEvidenceOfSilence = -5;  // a row
constexpr double kFadedEsN0 = 1.2;
constexpr double kWidestRow =
    3;  // symbol periods; beyond this a tracker has run away, and kGuard would not do
constexpr double kEndless = std::numeric_limits<double>::infinity();

// A block's phases are refined from half its length on either side.
Index rows_searched(Pace pace) {
  return pace.refine ? pace.rows + pace.rows / 2 + kTrackingDelay : pace.rows;
}

void check(const Track& track) {
  if (!(track.time >= 0 && track.time <= 2 && std::abs(track.period - 1) < 0.05 &&
        std::isfinite(track.gain + track.phase + track.frequency + track.sweep + track.phase_noise))) {
    throw std::invalid_argument(
        "a track must be finite, start between times 0 and 2 and have a period near 1");
  }
}

}  // namespace

Demodulator::Demodulator(const std::vector<Track>& tracks, const Options& options)
    : detector_(tracks, options.limits), options_(options), noise_(options.noise) {
  if (!(options.noise >= 0 && options.rolloff >= 0 && options.rolloff <= 1 && options.uncertainty > 0)) {
    throw std::invalid_argument("the noise, roll-off or uncertainty is out of range");
  }
  for (const Track& track : tracks) {
    check(track);
    replicas_.emplace_back(track, options.rolloff, options.uncertainty);
    outboxes_.emplace_back(track);
  }
  noise_ = std::max(noise_, least_noise());
}

Demodulator::Output Demodulator::push(const Complex* samples, Index count) {
  if (loss_ == Loss::kNone && !flushed_) {
    append(samples, count);
    while (loss_ == Loss::kNone) {
      const Pace pace = choose_pace(replicas_, noise_, age_);
      if (latest_time() + static_cast<double>(pace.rows + kGuard) >= static_cast<double>(samples_.end())) {
        break;
      }
      run_block(pace, false);
    }
    samples_.forget_before(static_cast<Index>(latest_time()) - kGuard);
  }
  // After a loss nothing more will be learned of the LLRs.
  return give(loss_ == Loss::kNone ? kSoftDelay : 0, kEndless);
}

Demodulator::Output Demodulator::flush(const Complex* last_samples, Index count) {
  if (loss_ != Loss::kNone || flushed_) {
    return push(nullptr, 0);
  }
  append(last_samples, count);
  flushed_ = true;
  const double end = static_cast<double>(samples_.end()) + (odd_sample_ ? 0.5 : 0);
  const std::vector<Complex> silence(2 * (kMaxBlock + kGuard));
  append(silence.data(), static_cast<Index>(silence.size()));
  while (earliest_time() < end && loss_ == Loss::kNone) {
    const auto left = static_cast<Index>(std::ceil(end - earliest_time()));
    const Pace pace = choose_pace(replicas_, noise_, age_);
    // The end cuts the last pulses off, so they get a short block of their own, which is not judged.
    if (left <= 2 * kTrackingDelay) {
      run_block({left, false}, true);
    } else if (rows_searched(pace) <= left - kTrackingDelay) {
      run_block(pace, false);
    } else {
      run_block({std::min(pace.rows, left - kTrackingDelay), false}, false);
    }
  }
  detector_.search().settle(0);
  if (loss_ == Loss::kNone && !monitor_.suspects_end()) {
    trust_decisions();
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
  return total_power(replicas_) * std::min(4e-4 + 6e-5 / (options_.rolloff * options_.rolloff), 8e-3);
}

void Demodulator::run_block(Pace pace, bool last) {
  const Index rows = pace.rows;
  for (int i = 0; i < signals(); ++i) {
    replicas_[i].begin_block(next_symbol(i), static_cast<double>(rows - 1) / 2 - kTrackingDelay, rows,
                             noise_);
  }
  if (!(latest_time() - earliest_time() < kWidestRow)) {
    loss_ = Loss::kNoEvidence;
    return;
  }
  detector_.prepare(replicas_, samples_, rows_searched(pace), noise_);
  const Fit fit = pace.refine ? detect_refined(rows) : detector_.detect(replicas_, detector_.steps_in(rows));
  detector_.search().settle(kDecisionDelay);
  track_block(rows, last);
  if (age_ > 0 && !last) {
    judge_block(fit, rows);
  }
  age_ += rows;
}

// Decision feedback, for phases that wander too fast to predict: search the block and a little beyond,
// measure the phases on both sides of it, and search it again with those.
Fit Demodulator::detect_refined(Index rows) {
  const Index reach = rows / 2;
  detector_.search().mark();
  detector_.detect(replicas_, rows_searched({rows, true}) * signals());
  cancel_signals(-reach, rows + reach);
  detector_.search().rewind();
  std::array<double, kMaxSignals> turns{};
  for (int i = 0; i < signals(); ++i) {
    turns[i] = std::arg(replicas_[i].measure(residual_, -reach, rows + reach, noise_).amplitude);
    replicas_[i].turn_carrier(turns[i]);
  }
  const Fit fit = detector_.detect(replicas_, detector_.steps_in(rows));
  for (int i = 0; i < signals(); ++i) {
    replicas_[i].turn_carrier(-turns[i]);
  }
  return fit;
}

// Leaves in residual_ all that the pulses of rows `first` to `last` cover.
void Demodulator::cancel_signals(Index first, Index last) {
  const auto [earliest, latest] =
      std::minmax_element(replicas_.begin(), replicas_.end(),
                          [](const auto& a, const auto& b) { return a.arrival().base < b.arrival().base; });
  const Index begin = earliest->arrival().base + first - kPulseLead;
  const Index end = latest->arrival().base + last + kPulseSpan - kPulseLead;
  residual_.cover(begin, end);
  for (int i = 0; i < signals(); ++i) {
    replicas_[i].remodulate(traceback(), i);
    replicas_[i].synthesise(i == 0 ? &samples_ : &residual_, -1, residual_, begin, end);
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

void Demodulator::track_block(Index rows, bool last) {
  const Index delay = last ? 0 : kTrackingDelay;
  cancel_signals(-kTrackingDelay, rows + 1 - delay);
  if (options_.waveforms) {
    keep_waveforms(replicas_[0].arrival().base + rows - delay + (last ? 1 : 0));
  }
  // A lock's first block may begin before its signals do.
  const bool update = !last && (age_ > 0 || !options_.watch_lock);
  const bool learn = options_.learn_pulses && !monitor_.suspect();
  for (int i = 0; i < signals(); ++i) {
    Replica& replica = replicas_[i];
    const Index first = outboxes_[i].estimated() - replica.first_symbol();
    const Index end = next_symbol(i) - delay - replica.first_symbol();
    if (end > first) {
      replica.estimate(residual_, first, end, outboxes_[i].estimates());
    }
    // The start of the samples cuts the first pulses off.
    const Index first_whole = std::max(first, kPulseLead - replica.first_symbol());
    const Index count = end - first_whole;
    if (update && count > 0 &&
        replica.update(replica.measure(residual_, first_whole, end, noise_), count, learn)) {
      detector_.whiten_afresh();
    }
  }
}

// Two signals that cancel each other explain silence very well, so the fit alone would not tell.
bool Demodulator::fell_silent(Index rows) {
  constexpr Index kRows = 24;
  const Planar last = samples_.at(0, replicas_[0].arrival().base + rows - kRows);
  double energy = 0;
  for (Index row = 0; row < kRows; ++row) {
    energy += std::norm(last[row]);
  }
  return energy < kSilence * kRows * total_power(replicas_);
}

void Demodulator::judge_block(Fit fit, Index rows) {
  const Index steps = detector_.steps_in(rows);
  if (fell_silent(rows)) {
    fit.evidence = kEvidenceOfSilence * static_cast<double>(rows);
  }
  evidence_ += fit.evidence;
  evidence_rows_ += rows;
  if (options_.watch_lock) {
    monitor_.observe(fit, steps, rows);
    if (static_cast<double>(age_) > kNoiseMemory) {
      monitor_.observe_noise(noise_);
    }
    loss_ = monitor_.verdict();
    for (int i = 0; i < signals(); ++i) {
      // A known signal can be followed below the noise.
      if (!detector_.has_known(i) && replicas_[i].power() < kFadedEsN0 * noise_) {
        loss_ = Loss::kSignalFaded;
      }
    }
  }
  if (loss_ != Loss::kNone || monitor_.suspect()) {
    return;
  }
  trust_decisions();
  // A first guess of the noise is soon forgotten.
  const double memory =
      std::min(kNoiseMemory, static_cast<double>(age_) / 3 + (options_.uncertainty < 1 ? 256 : 32));
  const double seen = detector_.operating_noise() * std::min(fit.cost / static_cast<double>(steps), 8.0);
  noise_ =
      std::max(noise_ + (seen - noise_) * std::min(1.0, static_cast<double>(rows) / memory), least_noise());
}

void Demodulator::trust_decisions() {
  for (int i = 0; i < signals(); ++i) {
    outboxes_[i].trust(replicas_[i]);
  }
}

// The trusted symbols that peak before time `end`, but for the newest `held_back`, and their waveforms.
Demodulator::Output Demodulator::give(Index held_back, double end) {
  std::array<Index, kMaxSignals> until{};
  for (int i = 0; i < signals(); ++i) {
    until[i] = std::max(outboxes_[i].given(), std::min(outboxes_[i].trusted(), next_symbol(i) - held_back));
    while (until[i] > outboxes_[i].given() && replicas_[i].time_of(until[i] - 1) >= end) {
      --until[i];
    }
  }
  const auto reached = static_cast<Index>(std::min(replicas_[0].time_of(until[0]), end));
  const Index periods = std::clamp(reached, waveforms_given_, waveforms_kept_) - waveforms_given_;
  waveforms_given_ += periods;

  const double evidence = evidence_ / static_cast<double>(std::max<Index>(evidence_rows_, 1));
  Output out{{}, take_front(kept_residual_, 2 * periods), noise_, evidence, loss_};
  evidence_ = 0;
  evidence_rows_ = 0;
  for (int i = 0; i < signals(); ++i) {
    const Index first = outboxes_[i].given();
    SoftBits decided = soft_bits(traceback().decisions(i, first), until[i] - first,
                                 detector_.search().width(i), options_.limits.threshold);
    out.signals.push_back(outboxes_[i].give(std::move(decided), until[i] - first, 2 * periods));
    traceback().forget_before(i, until[i]);
  }
  return out;
}

}  // namespace sdis_gr::detection
