#include "sdis_gr/detection/demodulator.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace sdis_gr::detection {
namespace {

constexpr double kWidestRow = 3;  // rows; beyond this a tracker has run away
constexpr double kLongestPeriod = 20;
constexpr double kEndless = std::numeric_limits<double>::infinity();

constexpr Index kPiece = 8192;    // samples taken in at a time, to stay in the cache
constexpr Index kLookAhead = 32;  // rows that a fast-tracking block searches beyond its own
constexpr Index kLastLookAhead = 4;
constexpr Index kFastAfterUnrest = 512;  // rows

BlockFit total(const std::vector<BlockFit>& fits) {
  BlockFit sum;
  for (const BlockFit& fit : fits) {
    sum = {sum.steps + fit.steps, sum.cost + fit.cost, sum.description + fit.description,
           sum.evidence + fit.evidence};
  }
  return sum;
}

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

std::vector<Replica> replicas_of(const std::vector<Track>& tracks, const Demodulator::Options& options) {
  if (!(options.noise >= 0 && options.uncertainty > 0)) {
    throw std::invalid_argument("the noise or uncertainty is out of range");
  }
  std::vector<Replica> replicas;
  replicas.reserve(tracks.size());
  for (const Track& track : tracks) {
    replicas.emplace_back(track, Rows(tracks), options.uncertainty, options.noise);
  }
  return replicas;
}

}  // namespace

Demodulator::Demodulator(const std::vector<Track>& tracks, const std::vector<Track>& tones,
                         const Options& options)
    : detector_(tracks, Rows(checked(tracks)), options.limits),
      rows_(tracks),
      options_(options),
      replicas_(replicas_of(tracks, options)),
      tracking_(tones, rows_, options.uncertainty, options.forced_slope),
      judge_(replicas_, rows_, options.forced_slope > 0),
      noise_(std::max(options.noise, least_noise())),
      fast_until_(options.fast_rows) {
  for (size_t i = 0; i < tracks.size(); ++i) {
    outboxes_.emplace_back(tracks[i], replicas_[i], rows_);
  }
}

Demodulator::Output Demodulator::push(const Complex* samples, Index count) {
  for (Index done = 0; done < count && loss_ == Loss::kNone && !flushed_; done += kPiece) {
    append(samples + done, std::min(kPiece, count - done));
    while (loss_ == Loss::kNone) {
      const Pace pace = next_pace();
      if (latest_time() + static_cast<double>(rows_.duration(pace.rows + kGuard)) >=
          static_cast<double>(samples_.end())) {
        break;
      }
      run_block(pace, kLookAhead, false);
    }
    samples_.forget_before(static_cast<Index>(latest_time()) - rows_.duration(kGuard));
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
  const std::vector<Complex> silence(2 * rows_.duration(rows_.longest_block + kGuard));
  append(silence.data(), static_cast<Index>(silence.size()));
  while (earliest_time() < end && loss_ == Loss::kNone) {
    const auto left = static_cast<Index>(std::ceil((end - earliest_time()) / rows_.period));
    const Pace pace = next_pace();
    // The end cuts the last pulses off, so they get a short block of their own, which is not judged.
    if (left <= 2 * rows_.tracking_delay) {
      run_block({left, pace.fast}, kLastLookAhead, true);
    } else {
      const Index rows = std::min(pace.rows, left - rows_.tracking_delay);
      run_block({rows, pace.fast}, std::min(kLookAhead, left - rows), false);
    }
  }
  detector_.search().settle(0);
  // A fast-tracking demodulator may yet get past what a slow-tracking one fails on.
  if (loss_ == Loss::kNone &&
      (judge_.monitor().suspects_end() || (judge_.monitor().failing() && !replicas_[0].fast()))) {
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
  const Pace pace = choose_pace(replicas_, tracking_.tones(), rows_, noise_, age_);
  if (pace.fast) {
    fast_until_ = std::max(fast_until_, age_ + kFastAfterUnrest);
  }
  if (options_.carrier_paths == 0 || age_ >= fast_until_) {
    return {pace.rows, false};
  }
  return {kShortBlock, age_ >= rows_.run_in || options_.uncertainty >= 1};
}

// A fast-tracking block looks `ahead` so many rows.
void Demodulator::run_block(Pace pace, Index ahead, bool last) {
  // A slow-tracking block that went wrong may have cost the rotation, which a fast-tracking start before it
  // would keep.
  if (pace.fast && !replicas_[0].fast() && judge_.monitor().failing()) {
    loss_ = Loss::kResidualJumped;
    return;
  }
  Index rows = pace.rows;
  for (int i = 0; i < signals(); ++i) {
    replicas_[i].begin_block(next_symbol(i), static_cast<double>(rows - 1 - 2 * rows_.tracking_delay) / 2,
                             rows, noise_, pace.fast);
  }
  if (!(latest_time() - earliest_time() < kWidestRow * rows_.period)) {
    loss_ = Loss::kNoEvidence;
    return;
  }
  tracking_.cancel_tones(samples_, static_cast<Index>(latest_time()), rows, last_time_);
  detector_.prepare(replicas_, tracking_.without_tones(samples_), pace.fast ? rows + ahead : rows, noise_);
  const double carrier_cost = pace.fast ? find_carriers(rows, ahead) : 0;
  std::vector<BlockFit> fits = detector_.detect(replicas_, rows);
  fits.back().description += carrier_cost;
  fits.back().evidence -= carrier_cost;
  detector_.search().settle(rows_.decision_delay);
  track_block(rows, last, total(fits));
  if (age_ > 0 && !last) {
    carrier_description_ += carrier_cost;
    judge_block(std::move(fits), rows);
  }
  age_ += rows;
}

// Returns what the carriers' paths cost to describe. It may shorten the block.
double Demodulator::find_carriers(Index& rows, Index ahead) {
  // Trials can do without steps of frequency, and a lock that is already failing has had its chance.
  const bool may_step = options_.watch_lock && !judge_.monitor().failing() && ahead == kLookAhead;
  const Tracking::Carriers found =
      tracking_.find_carriers(detector_, replicas_, samples_, {rows, ahead, age_, noise_, may_step},
                              {options_.carrier_paths, options_.jumps});
  rows = found.rows;
  if (found.jumps > 0) {
    fast_until_ = std::max(fast_until_, age_ + kFastAfterUnrest);
  }
  judge_.observe_carriers(found, age_, options_.watch_lock);
  return found.cost;
}

void Demodulator::track_block(Index rows, bool last, const BlockFit& fit) {
  // A click, or a burst of errors, counts as noise in its block. A trial has to be pulled in however it fits.
  const double noise =
      noise_ * (options_.watch_lock ? std::max(fit.cost / static_cast<double>(fit.steps), 1.0) : 1);
  // A lock's first block may begin before its signals do.
  const bool update = !last && (age_ > 0 || !options_.watch_lock);
  const bool learn = options_.learn_pulses && !judge_.monitor().suspect() && noise < 2 * noise_;
  std::array<Index, kMaxSignals> estimated{};
  for (int i = 0; i < signals(); ++i) {
    estimated[i] = outboxes_[i].estimated();
  }
  tracking_.track(detector_, replicas_, outboxes_, samples_,
                  {rows, age_, noise, last, update, learn, options_.waveforms});
  for (int i = 0; i < signals() && options_.watch_lock; ++i) {
    judge_.observe_estimates(i, replicas_[i], outboxes_[i].estimates(),
                             outboxes_[i].estimated() - estimated[i], noise_);
  }
}

void Demodulator::judge_block(std::vector<BlockFit> fits, Index rows) {
  const LockJudge::Block block{replicas_, tracking_.without_tones(samples_), rows, age_, noise_};
  judge_.weigh_evidence(fits, block, options_.watch_lock);
  const BlockFit fit = total(fits);
  evidence_ += fit.evidence;
  description_ += fit.description;
  evidence_rows_ += rows;
  if (!std::isfinite(fit.cost + fit.description)) {
    loss_ = Loss::kNoEvidence;  // a tracker has run away
  } else if (options_.watch_lock) {
    loss_ = judge_.verdict(fits, block);
  }
  if (loss_ != Loss::kNone || judge_.monitor().suspect()) {
    return;
  }
  if (!judge_.is_wary(age_)) {
    trust_decisions();
  }
  // An initial estimate of the noise is soon forgotten.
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
    until[i] -= replicas_[i].block().is_offset ? until[i] % 2 : 0;
  }
  const auto reached = static_cast<Index>(std::min(replicas_[0].time_of(until[0]), end));
  const Index periods = std::clamp(reached, waveforms_given_, tracking_.waveforms_kept()) - waveforms_given_;
  waveforms_given_ += periods;

  const double time = rows_.period * static_cast<double>(std::max<Index>(evidence_rows_, 1));
  Output out{{},
             {},
             tracking_.give_residual(2 * periods),
             tracking_.give_tones(2 * periods),
             noise_,
             evidence_ / time,
             description_ / time,
             carrier_description_ / time,
             loss_};
  for (const Tone& tone : tracking_.tones()) {
    out.tones.push_back(tone.track_at(replicas_[0].time_of(until[0])));
  }
  evidence_ = description_ = carrier_description_ = 0;
  evidence_rows_ = 0;
  for (int i = 0; i < signals(); ++i) {
    const Index first = outboxes_[i].given();
    SoftBits decided = soft_bits(traceback().decisions(i, first), until[i] - first,
                                 detector_.search().alphabet(i).width, options_.limits.threshold);
    out.signals.push_back(
        outboxes_[i].give(std::move(decided), until[i] - first, options_.waveforms ? 2 * periods : 0));
    traceback().forget_before(i, until[i]);
  }
  return out;
}

}  // namespace sdis_gr::detection
