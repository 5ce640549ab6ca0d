// The paper's decision feedback: decisions are remodulated and cancelled, and the residual updates each
// channel.
//
// Where a carrier is restless the blocks track fast: its path is searched for and smoothed before detection.
#pragma once

#include <vector>

#include "sdis_gr/detection/frequency_step.h"
#include "sdis_gr/detection/outbox.h"
#include "sdis_gr/detection/tone.h"

namespace sdis_gr::detection {

class Tracking {
 public:
  struct Searched {
    Index rows;
    Index ahead;  // rows beyond the block's own
    Index age;    // rows before it
    double noise;
    bool may_step;  // whether a large step of frequency may be taken out
  };

  struct Carriers {
    Index rows;       // of the block, which ends before any trouble that lies beyond it
    double cost = 0;  // nats that the paths take to describe
    Index jumps = 0;
    bool troubled = false;  // see FoundCarriers
    bool gain_dropped = false;
  };

  struct Detected {
    Index rows;
    Index age;
    double noise;
    bool last;
    bool update;
    bool learn_pulses;
    bool waveforms;
  };

  // See Demodulator::Options.
  Tracking(const std::vector<Track>& tones, const Rows& rows, double uncertainty, double forced_slope);

  // For a block that begins at time `now`. No sample lies beyond `last_time`.
  void cancel_tones(Baseband& samples, Index now, Index rows, Index last_time);
  Baseband& without_tones(Baseband& samples) { return tones_.empty() ? samples : cleaned_; }

  // Through a fast-tracking block that the detector has prepared.
  Carriers find_carriers(Detector& detector, std::vector<Replica>& replicas, Baseband& samples,
                         const Searched& block, CarrierSearchOptions options);

  // Appends each signal's symbol estimates to its outbox, and its waveform if that is wanted.
  void track(Detector& detector, std::vector<Replica>& replicas, std::vector<Outbox>& outboxes,
             Baseband& samples, const Detected& block);

  const std::vector<Tone>& tones() const { return tones_; }
  Index waveforms_kept() const { return waveforms_kept_; }  // a time
  std::vector<Complex> give_residual(Index count) { return take_front(kept_residual_, count); }
  std::vector<Complex> give_tones(Index count) { return take_front(kept_tones_, tones_.empty() ? 0 : count); }

 private:
  void cancel_signals(std::vector<Replica>& replicas, Baseband& samples, Index first, Index last);
  void keep_residual(Baseband& samples, Index until);
  void keep_remodulated(std::vector<Replica>& replicas, std::vector<Outbox>& outboxes, Index until);
  void update(Replica& replica, Span symbols, const Detected& block);

  Rows rows_;
  double forced_slope_;
  std::vector<Tone> tones_;
  Baseband cleaned_{0, 0};
  FrequencyStep step_;  // within this block
  Baseband turned_{0, 0};
  Baseband residual_{0, 0};
  Baseband scratch_{0, 0};
  std::vector<Complex> kept_residual_;
  std::vector<Complex> kept_tones_;
  Index waveforms_kept_ = 0;
};

}  // namespace sdis_gr::detection
