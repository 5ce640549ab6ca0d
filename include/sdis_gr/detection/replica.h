// The receiver's replica of one signal: its matched filter, its NCO, its remodulation and its channel.
//
// Work goes by blocks. Within one, the channel is taken as fixed but for the carrier, which turns
// steadily or, in an agile block, along a path of its own. Rows count that signal's symbols from the block's
// first.
#pragma once

#include <algorithm>
#include <vector>

#include "sdis_gr/detection/baseband.h"
#include "sdis_gr/detection/carrier_search.h"
#include "sdis_gr/detection/tracker.h"
#include "sdis_gr/detection/traceback.h"
#include "sdis_gr/detection/whitening.h"

namespace sdis_gr::detection {

constexpr Index kMaxBlock = 256;
constexpr Index kGuard = 64;  // rows before and after a block that its work may touch

constexpr double kSlopeEnergy = 3.5;  // a usual pulse's loss of power to a timing error, per squared period

struct FrequencyStep {
  double time = 0;
  double step = 0;  // radians a symbol period

  double phase_at(double later) const { return step * std::max(later - time, 0.0); }
};

class Replica {
 public:
  Replica(const Track& track, double rolloff, double uncertainty);

  // Fixes the channel for the block that starts at `symbol`, at its value in row `centre`.
  void begin_block(Index symbol, double centre, Index rows, double noise, bool agile);

  // The matched filter's output from row 0 on.
  void match(Baseband& samples, Index count, Planar out) const;

  // Takes as sent the decisions from kGuard rows before the block, or the first symbol, up to row `rows`.
  void remodulate(const Decision* row_0, Index rows);

  // For an agile block: takes the scouted path as the carrier and as what was sent.
  void adopt(const CarrierPath& path, const Decision* row_0);

  // Then refines the carrier by the residual, and moves on by `kept` rows. Returns what that costs to
  // describe.
  double smooth(Baseband& residual, const CarrierPath& path, Index kept, double noise);

  // Ends a block whose next has `symbol` in row 0. The `removed` step had been taken out of it.
  void end_block(Index symbol, FrequencyStep removed);

  // out = base + sign * this signal, from time `begin` to `end`. No base counts as silence.
  void synthesise(Baseband* base, float sign, Baseband& out, Index begin, Index end);

  // Compares rows `first` to `last` with the residual of all signals.
  BlockStatistics measure(Baseband& residual, Index first, Index last, double noise);

  // Updates the channel from the last `measure`. Returns whether the pulse changed too.
  bool update(const BlockStatistics& statistics, Index symbols, bool learn_pulse);

  // Appends each row's symbol as it was received, with the other signals removed.
  void estimate(Baseband& residual, Index first, Index last, std::vector<Complex>& out);

  // The rows, from `first` to `last`, in which it is on the air. Symbols before the first never are.
  std::pair<Index, Index> on_air(Index first, Index last) const;

  // In an agile block: what the scouts' symbol in a row lacks of the block's gain. Zero in a calm one.
  Complex shortfall(Index row) const { return agile_ ? shortfalls_[kGuard + row] : 0; }
  bool agile() const { return agile_; }
  const AgileCarrier& agile_carrier() const { return agile_carrier_; }
  double present_power() const;
  const Track& block() const { return block_; }
  Track track_at(Index symbol) const;
  const Tracker& tracker() const { return tracker_; }
  double power() const { return tracker_.gain() * tracker_.gain(); }
  Index first_symbol() const { return symbol_; }
  double first_time() const { return time_; }
  const Arrival& arrival() const { return arrival_; }
  const std::vector<Complex>& points() const { return block_.points; }
  double time_of(Index symbol) const {
    return time_ + static_cast<double>(symbol - symbol_) * tracker_.period();
  }
  Planar carrier() { return carrier_.at(kGuard); }

 private:
  Planar sent() { return sent_.at(kGuard); }
  void run_nco();
  void set_carrier(Index row, double phase);
  void trim_pulse(double noise);
  void correlate(Baseband& samples, Index skipped, Index first, Index count, float scale, Planar base,
                 Planar out) const;

  Tracker tracker_;
  bool agile_ = false;
  AgileCarrier agile_carrier_;
  std::vector<Eigen::Vector3d> phases_, gains_;  // smoothed, in the rows of an agile block
  std::vector<Complex> past_carrier_;  // with its gain, in the kGuard rows up to an agile block's end
  std::vector<float> sizes_;           // from row -kGuard; see CarrierPath
  std::vector<Complex> shortfalls_;
  Pulse pulse_;
  Track block_;  // the channel in row `centre_`
  Index symbol_ = 0;
  Index rows_ = 0;
  Index kept_ = 0;
  double centre_ = 0;
  double time_;  // of row 0
  double fraction_ = 0;
  Index skipped_ = 0;  // periods at either end of the pulse that are too faint to filter with
  Arrival arrival_;
  PulseTaps shape_{}, slope_{}, misfit_{};
  PlanarBuffer turn_;  // the carrier across the pulse
  PlanarBuffer carrier_, sent_, scratch_;
};

double total_power(const std::vector<Replica>& replicas);

}  // namespace sdis_gr::detection
