// The whitened form of SDIS: detection and tracking of one to three signals, from baseband to soft bits.
//
// Each block of symbols is detected (Detector); then the decisions are cancelled, and what remains updates
// each signal's channel (Tracking). How well the block fitted tells whether the lock still holds (LockJudge).
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "sdis_gr/detection/lock_judge.h"
#include "sdis_gr/detection/pacing.h"
#include "sdis_gr/detection/tracking.h"

namespace sdis_gr::detection {

class Demodulator {
 public:
  struct Options {
    double noise = 0.01;
    double uncertainty = 1;  // see Tracker
    Search::Limits limits;
    int carrier_paths = 0;  // the carrier search's paths; with none, no block tracks fast
    Index fast_rows = 0;    // at the start, however steady the carriers seem
    bool jumps = true;      // whether the carrier search tries any
    bool learn_pulses = true;
    bool watch_lock = true;
    // If above 0, the signals are there however little evidence they give, and decisions show only this
    // share of a phase error.
    double forced_slope = 0;
    bool waveforms = false;  // whether each signal's is given beside the residual
  };

  struct Output {
    std::vector<SignalOutput> signals;
    std::vector<Track> tones;
    std::vector<Complex> residual;
    std::vector<Complex> tones_waveform;  // empty without tones
    double noise = 0;
    // See BlockFit. Both are means, for a unit of time, since the last output.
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

  void append(const Complex* samples, Index count);
  Pace next_pace();
  void run_block(Pace pace, Index ahead, bool last);
  double find_carriers(Index& rows, Index ahead);
  void track_block(Index rows, bool last, const BlockFit& fit);
  void judge_block(std::vector<BlockFit> fits, Index rows);
  void trust_decisions();
  Output give(Index held_back, double end);

  Detector detector_;
  Rows rows_;
  Options options_;
  std::vector<Replica> replicas_;
  std::vector<Outbox> outboxes_;
  Tracking tracking_;
  LockJudge judge_;
  Baseband samples_{-rows_.duration(kGuard), 0};
  double noise_;
  Index age_ = 0;  // rows
  Index fast_until_;
  Index last_time_ = PTRDIFF_MAX;  // of the samples, once that is known
  double evidence_ = 0;
  double description_ = 0;
  double carrier_description_ = 0;
  Index evidence_rows_ = 0;
  Index waveforms_given_ = 0;  // times
  std::optional<Complex> odd_sample_;
  Loss loss_ = Loss::kNone;
  bool flushed_ = false;
};

}  // namespace sdis_gr::detection
