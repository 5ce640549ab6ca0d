// The whitened form of SDIS: detection and tracking of one to three signals, from baseband to soft bits.
//
// Each block of symbols is detected; then the decisions are remodulated and cancelled, and what remains
// updates each signal's channel. How well the block fitted tells the noise level and whether the lock still
// holds. Where a carrier is restless the blocks are agile: its path is scouted and smoothed first.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "sdis_gr/detection/frequency_step.h"
#include "sdis_gr/detection/lock_monitor.h"
#include "sdis_gr/detection/outbox.h"
#include "sdis_gr/detection/pacing.h"

namespace sdis_gr::detection {

class Demodulator {
 public:
  struct Options {
    double noise = 0.01;
    double uncertainty = 1;  // see Tracker
    Search::Limits limits;
    int scouts = 0;        // the carrier search's paths; with none, no block is agile
    Index agile_rows = 0;  // at the start, however calm the carriers seem
    bool jumps = true;     // whether the scouts try any
    bool learn_pulses = true;
    bool watch_lock = true;
    // If above 0, the signals are there however little evidence they give, and decisions show only this
    // share of a phase error.
    double forced_slope = 0;
    bool waveforms = false;
  };

  struct Output {
    std::vector<SignalOutput> signals;
    std::vector<Track> tones;
    std::vector<Complex> residual;
    double noise = 0;
    // See Fit. Both are means, for a unit of time, since the last output.
    double evidence = 0;
    double description = 0;
    double carrier_description = 0;  // the carriers' part of that
    Loss loss = Loss::kNone;
  };

  // Each track refers to its first symbol, at most two of its periods after time 0.
  Demodulator(const std::vector<Track>& tracks, const std::vector<Track>& tones, const Options& options);

  void push_known(int signal, const uint8_t* labels, Index count) {
    replicas_.at(signal).push_known(labels, count);
  }

  // The LLR of each bit, from the signal's first on.
  void push_priors(int signal, const float* llrs, Index count) {
    Alphabet& alphabet = detector_.search().alphabet(signal);
    alphabet.push_priors(llrs, count, next_symbol(signal));
  }

  // After a loss of lock or a flush, further samples are ignored.
  Output push(const Complex* samples, Index count);
  Output flush(const Complex* last_samples, Index count);

 private:
  int signals() const { return static_cast<int>(replicas_.size()); }
  Traceback& traceback() { return detector_.search().traceback(); }
  Index next_symbol(int signal) const { return detector_.search().traceback().symbols(signal); }
  double earliest_time() const;
  double latest_time() const;
  double least_noise() const;
  Index duration(Index rows) const {
    return static_cast<Index>(std::ceil(static_cast<double>(rows) * rows_.period));
  }

  void append(const Complex* samples, Index count);
  Pace next_pace();
  void run_block(Pace pace, Index ahead, bool last);
  Baseband& without_tones() { return tones_.empty() ? samples_ : cleaned_; }
  Baseband& filtered_samples() { return step_.step != 0 ? turned_ : without_tones(); }
  void cancel_tones(Index rows);
  double find_carriers(Index& rows, Index ahead);
  void cancel_signals(Index first, Index last);
  void keep_waveforms(Index until);
  void track_block(Index rows, bool last, const Fit& fit);
  void watch_coherence(int signal, Index count);
  bool fell_silent(Index rows);
  bool gave_way(Index rows);
  bool faded(int signal, Index rows);
  void judge_block(std::vector<Fit> fits, Index rows);
  void trust_decisions();
  Output give(Index held_back, double end);

  Detector detector_;
  Rows rows_;
  Options options_;
  std::vector<Replica> replicas_;
  std::vector<Tone> tones_;
  std::vector<Outbox> outboxes_;
  Baseband samples_{-duration(kGuard), 0};
  Baseband cleaned_{0, 0};
  FrequencyStep step_;  // within this block
  Baseband turned_{0, 0};
  Baseband residual_{0, 0};
  Baseband scratch_{0, 0};
  double noise_;
  LockMonitor monitor_;
  Index age_ = 0;  // rows
  Index agile_until_;
  Index shaken_until_ = 0;
  Index wary_until_ = 0;
  std::array<double, kMaxSignals> usual_energy_{};
  Index last_time_ = PTRDIFF_MAX;  // of the samples, once that is known
  double evidence_ = 0;
  double description_ = 0;
  double carrier_description_ = 0;
  Index evidence_rows_ = 0;
  std::vector<Complex> kept_residual_;
  Index waveforms_kept_ = 0;  // times
  Index waveforms_given_ = 0;
  std::optional<Complex> odd_sample_;
  Loss loss_ = Loss::kNone;
  bool flushed_ = false;
};

}  // namespace sdis_gr::detection
