#include "sdis_gr/detection/tracking.h"

#include <algorithm>

namespace sdis_gr::detection {
namespace {

// Rows that a block keeps on either side of the onset of trouble, which in much noise trails its cause.
constexpr Index kRoomBeforeOnset = 20;
constexpr Index kRoomAfterOnset = 4;

}  // namespace

Tracking::Tracking(const std::vector<Track>& tones, const Rows& rows, double uncertainty, double forced_slope)
    : rows_(rows), forced_slope_(forced_slope) {
  for (const Track& tone : tones) {
    tones_.emplace_back(tone, uncertainty);
  }
}

void Tracking::cancel_tones(Baseband& samples, Index now, Index rows, Index last_time) {
  if (tones_.empty()) {
    return;
  }
  const Index begin = now - rows_.duration(kGuard / 2);
  const Index end = std::min(now + rows_.duration(rows + kGuard), samples.end());
  const Index centre = now + rows_.duration(rows / 2 - rows_.tracking_delay);
  cleaned_.assign(samples, begin, end);
  for (Tone& tone : tones_) {
    tone.cancel(cleaned_, std::max<Index>(begin, 0), std::min(end, last_time), static_cast<double>(centre));
  }
}

Tracking::Carriers Tracking::find_carriers(Detector& detector, std::vector<Replica>& replicas,
                                           Baseband& samples, const Searched& block,
                                           CarrierSearchOptions options) {
  const Index searched = block.rows + block.ahead;
  FoundCarriers found = detector.carrier_search(replicas, searched, options);
  Carriers out{block.rows};
  out.troubled = found.troubled;
  // A lock's first rows never fit.
  if (found.troubled && block.may_step && (block.age > 0 || found.onset > kRoomBeforeOnset)) {
    if (found.onset > block.rows - kRoomAfterOnset) {
      out.rows = std::min(block.rows, found.onset - kRoomBeforeOnset);
    } else if (!found.settled() || runs_away(found, replicas)) {
      step_ = remove_frequency_step(detector, replicas, without_tones(samples), turned_, searched,
                                    block.noise, options.max_paths, found);
    }
  }
  const auto signals = static_cast<int>(replicas.size());
  Traceback& traceback = detector.search().traceback();
  for (int i = 0; i < signals; ++i) {
    replicas[i].keep_rotation(found.paths[i], detector.channel().symbols_in(replicas[i], out.rows));
    replicas[i].adopt(found.paths[i], traceback.decisions(i, traceback.symbols(i)));
  }
  cancel_signals(replicas, samples, 0, searched);
  out.jumps = std::count_if(found.jump_rows.begin(), found.jump_rows.end(),
                            [&](Index row) { return row < out.rows; });
  out.cost = kJumpCost * static_cast<double>(out.jumps);
  for (int i = 0; i < signals; ++i) {
    const CarrierPath& path = found.paths[i];
    const Index kept = detector.channel().symbols_in(replicas[i], out.rows);
    const auto drops = [&](const Jump& jump) { return jump.value < 0 && jump.symbol < kept; };
    out.gain_dropped |= std::any_of(path.size_jumps.begin(), path.size_jumps.end(), drops);
    out.cost += replicas[i].smooth(residual_, path, kept, block.noise);
  }
  return out;
}

// Leaves in residual_ all that the pulses of rows `first` to `last` cover.
void Tracking::cancel_signals(std::vector<Replica>& replicas, Baseband& samples, Index first, Index last) {
  const auto [earliest, latest] = std::minmax_element(
      replicas.begin(), replicas.end(),
      [](const auto& a, const auto& b) { return a.arrival().base() < b.arrival().base(); });
  const Index begin = earliest->time_of_row(first - kPulseLead);
  const Index end = latest->time_of_row(last + kPulseSpan - kPulseLead);
  residual_.cover(begin, end);
  Baseband* rest = step_.step != 0 ? &turned_ : &without_tones(samples);
  for (Replica& replica : replicas) {
    replica.synthesise(rest, -1, residual_, begin, end);
    rest = &residual_;
  }
}

void Tracking::keep_residual(Baseband& samples, Index until) {
  residual_.copy_to(kept_residual_, waveforms_kept_, until);
  for (Index time = waveforms_kept_; time < until && !tones_.empty(); ++time) {
    for (int half = 0; half < 2; ++half) {
      kept_tones_.push_back(samples.at(half, time)[0] - cleaned_.at(half, time)[0]);
    }
  }
}

void Tracking::keep_remodulated(std::vector<Replica>& replicas, std::vector<Outbox>& outboxes, Index until) {
  scratch_.cover(waveforms_kept_, until);
  for (size_t i = 0; i < replicas.size(); ++i) {
    replicas[i].synthesise(nullptr, 1, scratch_, waveforms_kept_, until);
    scratch_.copy_to(outboxes[i].remodulated(), waveforms_kept_, until);
  }
}

void Tracking::track(Detector& detector, std::vector<Replica>& replicas, std::vector<Outbox>& outboxes,
                     Baseband& samples, const Detected& block) {
  const Index delay = block.last ? 0 : rows_.tracking_delay;
  const auto signals = static_cast<int>(replicas.size());
  Traceback& traceback = detector.search().traceback();
  for (int i = 0; i < signals; ++i) {
    const Index first = replicas[i].first_symbol();
    replicas[i].remodulate(traceback.decisions(i, first), traceback.symbols(i) - first);
  }
  cancel_signals(replicas, samples, -rows_.tracking_delay, block.rows + 1 - delay);
  const Index until =
      std::max(replicas[0].time_of_row(block.rows - delay + (block.last ? 1 : 0)), waveforms_kept_);
  keep_residual(samples, until);
  if (block.waveforms) {
    keep_remodulated(replicas, outboxes, until);
  }
  waveforms_kept_ = until;
  for (int i = 0; i < signals; ++i) {
    Replica& replica = replicas[i];
    const Index first = outboxes[i].estimated() - replica.first_symbol();
    const Index end = traceback.symbols(i) - replica.symbols_in(delay) - replica.first_symbol();
    if (end > first) {
      replica.estimate(residual_, first, end, outboxes[i].estimates());
    }
    if (block.update) {
      update(replica, {first, end}, block);
    }
    replica.end_block(traceback.symbols(i), step_);
  }
  const Index begin = std::max(replicas[0].time_of_row(-delay), rows_.duration(kPulseLead));
  const Index end = replicas[0].time_of_row(block.rows - delay);
  for (Tone& tone : tones_) {
    if (block.update && step_.step == 0 && end > begin) {
      tone.update(residual_, begin, end, block.noise);
    }
  }
  step_ = {};
}

void Tracking::update(Replica& replica, Span symbols, const Detected& block) {
  const auto [first, end] = symbols;
  // The start of the samples cuts the first pulses off.
  const auto [on, off] = replica.on_air(
      std::min(std::max(first, replica.symbols_in(kPulseLead) - replica.first_symbol()), end), end);
  if (off <= on) {
    return;
  }
  const bool brief = block.age >= kSeasoned && on == first && off == end && end - first >= kMaxBlock / 4;
  BlockStatistics statistics = replica.measure(residual_, on, off, block.noise, brief);
  if (forced_slope_ > 0) {
    statistics.amplitude.imag(static_cast<float>(statistics.amplitude.imag() / forced_slope_));
    statistics.variance /= forced_slope_ * forced_slope_;
  }
  replica.update(statistics, block.learn_pulses);
}

}  // namespace sdis_gr::detection
