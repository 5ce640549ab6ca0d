// Whether the signals are still there: what each block shows of that, for the LockMonitor's tests.
#pragma once

#include <array>
#include <vector>

#include "sdis_gr/detection/lock_monitor.h"
#include "sdis_gr/detection/tracking.h"

namespace sdis_gr::detection {

constexpr double kNoiseMemory = 2048;  // rows
constexpr Index kSpoiltRows = 16;  // at the end of the last sound block, which may hide the start of a loss

class LockJudge {
 public:
  struct Block {
    const std::vector<Replica>& replicas;
    Baseband& samples;  // without the tones
    Index rows;
    Index age;  // rows before it
    double noise;
  };

  // If `forced`, the signals are there however little evidence they give.
  LockJudge(const std::vector<Replica>& replicas, const Rows& rows, bool forced);

  // Unless `watching`, nothing counts towards a loss.
  void observe_carriers(const Tracking::Carriers& carriers, Index age, bool watching);

  // The last `count` of one signal's symbol estimates.
  void observe_estimates(int signal, const Replica& replica, const std::vector<Complex>& estimates,
                         Index count, double noise);

  // Puts the evidence right where the fit alone would mislead.
  void weigh_evidence(std::vector<BlockFit>& fits, const Block& block, bool watching);

  Loss verdict(const std::vector<BlockFit>& fits, const Block& block);

  // Whether a signal's gain has just dropped, so that it may turn out to have gone.
  bool is_wary(Index age) const { return age < wary_until_; }
  const LockMonitor& monitor() const { return monitor_; }

 private:
  bool fell_silent(const Block& block) const;
  bool gave_way(const Block& block);
  bool faded(size_t signal, const Block& block);

  Rows rows_;
  bool forced_;
  LockMonitor monitor_;
  Index shaken_until_ = 0;
  Index wary_until_ = 0;
  std::array<double, kMaxSignals> usual_energy_{};
};

}  // namespace sdis_gr::detection
