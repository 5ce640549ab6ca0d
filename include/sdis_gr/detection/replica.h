// The receiver's replica of one signal: its matched filter, its NCO, its remodulation and its channel.
//
// Work goes by blocks. Within one, the channel is taken as fixed but for the carrier, which turns steadily
// or, in a fast-tracking block, along a path of its own. Symbols count from the block's first, unless they
// are said to count from the lock's.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "sdis_gr/detection/carrier_search.h"
#include "sdis_gr/detection/known_labels.h"
#include "sdis_gr/detection/pulse_filters.h"
#include "sdis_gr/detection/rows.h"
#include "sdis_gr/detection/traceback.h"
#include "sdis_gr/detection/tracker.h"

namespace sdis_gr::detection {

constexpr double kSlopeEnergy = 3.5;  // a usual pulse's loss of power to a timing error, per squared period

struct FrequencyStep {
  double time = 0;
  double step = 0;  // radians in a unit of time

  double phase_at(double later) const { return step * std::max(later - time, 0.0); }
};

class Replica {
 public:
  Replica(const Track& track, const Rows& rows, double uncertainty, double noise);

  // Fixes the channel for the block that starts at the lock's `symbol`, at its value in row `centre`.
  void begin_block(Index symbol, double centre, Index rows, double noise, bool fast);

  // Takes as sent the decisions from kGuard rows before the block, or the lock's first, up to symbol `count`.
  void remodulate(const Decision* symbol_0, Index count);

  // A jump of half the angle between two rotations could be either way round. If one follows another, as they
  // do around a BPSK header in QPSK, the second is read as the return. The block keeps `kept` symbols.
  void keep_rotation(CarrierPath& path, Index kept);

  // For a fast-tracking block: takes the path that was found as the carrier and as what was sent.
  void adopt(const CarrierPath& path, const Decision* symbol_0);

  // Goes back to the carrier that was predicted.
  void drop_path() { run_nco(); }

  // Refines the adopted carrier by the residual, and moves on by `kept` symbols. Returns what that costs to
  // describe.
  double smooth(Baseband& residual, const CarrierPath& path, Index kept, double noise);

  // Ends a block whose next starts at the lock's `symbol`. The `removed` step had been taken out of it.
  void end_block(Index symbol, FrequencyStep removed);

  // out = base + sign * this signal, from time `begin` to `end`. No base counts as silence.
  void synthesise(Baseband* base, float sign, Baseband& out, Index begin, Index end);

  // Compares symbols `first` to `last` with the residual of all signals. A `brief` look must follow the
  // `estimate` of just those. It takes gain and phase from that, and the rest from a part of the symbols.
  BlockStatistics measure(Baseband& residual, Index first, Index last, double noise, bool brief);

  // Updates the channel from the last `measure`.
  void update(const BlockStatistics& statistics, bool learn_pulse);

  // Appends each symbol as it was received, with the other signals removed.
  void estimate(Baseband& residual, Index first, Index last, std::vector<Complex>& out);

  // The symbols, from `first` to `last`, in which it is on the air. Those before the lock's first never are.
  Span on_air(Index first, Index last) const;

  void push_known(const uint8_t* labels, Index count) { known_.append(labels, count, symbol_); }
  bool has_known() const { return !known_.empty(); }
  bool all_open(Index count) const { return known_.end() <= symbol_ && on_air(0, count) == Span{0, count}; }
  bool silent(Index symbol) const { return symbol < on_air_.first || symbol >= on_air_.second; }
  uint8_t given_label(Index symbol) const { return silent(symbol) ? kSilent : known_.at(symbol_ + symbol); }

  // In a fast-tracking block: what the carrier search's symbol lacks of the block's gain. Zero in a
  // slow-tracking one.
  Complex shortfall(Index symbol) const { return fast_ ? shortfalls_[guard_ + symbol] : 0; }
  float size(Index symbol) const { return fast_ ? sizes_[guard_ + symbol] : 1; }
  bool fast() const { return fast_; }
  const FastCarrier& fast_carrier() const { return fast_carrier_; }
  const Track& block() const { return block_; }
  Track track_at(Index locks_symbol) const;
  const Tracker& tracker() const { return tracker_; }
  double power() const { return tracker_.gain() * tracker_.gain(); }
  double energy() const { return power() * duration_; }  // of a symbol
  double present_energy() const;
  double density() const { return density_; }                                       // see Rows
  double pulse_rate() const { return block_.is_offset ? density_ / 2 : density_; }  // its periods in a row
  Index symbols_in(Index rows) const {
    return static_cast<Index>(std::ceil(static_cast<double>(rows) * density_));
  }
  Index symbols_before(double time) const {
    return std::max<Index>(std::ceil((time - time_) / block_.period), 0);
  }
  Index first_symbol() const { return symbol_; }
  double first_time() const { return time_; }
  const Arrival& arrival() const { return arrival_; }
  const Pulse& pulse() const { return pulse_; }
  PulseFilters& filters() { return *filters_; }
  const std::vector<Complex>& points() const { return block_.points; }
  double time_of(Index locks_symbol) const {
    return time_ + static_cast<double>(locks_symbol - symbol_) * tracker_.period();
  }
  Index time_of_row(Index row) const {
    return arrival_.base() + static_cast<Index>(std::floor(static_cast<double>(row) * rows_.period));
  }
  Planar carrier() { return carrier_.at(guard_); }

 private:
  Planar sent() { return sent_.at(guard_); }
  bool in_quadrature(Index symbol) const { return block_.is_offset && (symbol_ + symbol) % 2 != 0; }
  void run_nco();
  Track tracked(Index locks_symbol) const;
  void keep_fast_carrier(const Track& before, const Track& after);
  void set_carrier(Index symbol, double phase);
  void trim_pulse(double noise);

  Rows rows_;
  double density_;
  double duration_;  // of a symbol, as it was at first
  Index guard_;      // symbols
  Tracker tracker_;
  std::unique_ptr<PulseFilters> filters_;
  KnownLabels known_;
  Jump half_jump_;  // the last that has not been undone; its symbol counts from the lock's first
  bool fast_ = false;
  FastCarrier fast_carrier_;
  std::vector<Eigen::Vector3d> phases_, gains_;  // smoothed, for the symbols of a fast-tracking block
  std::vector<Complex>
      past_carrier_;          // with its gain, in the guard's symbols up to a fast-tracking block's end
  std::vector<float> sizes_;  // from the guard's first symbol on; see CarrierPath
  std::vector<Complex> shortfalls_;
  Pulse pulse_;
  Track block_;  // the channel at symbol `centre_`
  Index symbol_ = 0;
  Index count_ = 0;  // of the block's symbols, roughly
  Index kept_ = 0;
  Index measured_ = 0;  // symbols in `misfit_`
  Span on_air_;
  double centre_ = 0;
  double time_;  // of symbol 0
  double fraction_ = 0;
  Arrival arrival_;
  PulseTaps shape_{}, slope_{}, misfit_{};
  PulseTaps turn_{};  // the carrier across the pulse
  PlanarBuffer carrier_, sent_;
  PlanarBuffer received_, scratch_;  // of the last `estimate`
};

}  // namespace sdis_gr::detection
