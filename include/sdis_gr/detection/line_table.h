// The whitening for signals of unequal rates. See whitening.h for the mathematics.
//
// Symbols are taken in order of time, whatever their signals. A symbol's line of L then depends only on how
// long ago each other signal's last symbol was and, near the end of a block, on how many symbols follow. So
// lines are kept by those, and one that is missing is made from a banded factor of the symbols around it. All
// phases are relative to the slowest signal's carrier, which makes the lines change as slowly as its pulse.
#pragma once

#include <optional>
#include <vector>

#include "sdis_gr/detection/operating_point.h"
#include "sdis_gr/detection/pulse_overlap.h"
#include "sdis_gr/detection/whitening.h"
#include "sdis_gr/dsp/banded_cholesky.h"

namespace sdis_gr::detection {

using SymbolNumbers = std::array<int, kMaxSignals>;  // in a block, by signal

struct TimedSymbol {
  double time;
  int signal;
  SymbolNumbers next;  // the first that does not come before it
  int line = 0;
  Complex seen{};  // its w

  int number() const { return next[signal]; }
};

// Appends each signal's symbols from `first` until `stop`, in order of time.
void merge_symbols(const std::vector<Replica>& replicas, SymbolNumbers first, const SymbolNumbers& stop,
                   std::vector<TimedSymbol>& out);

// Of each signal's symbols from the block's first on, those that peak before that time.
SymbolNumbers symbols_before(const std::vector<Replica>& replicas, double time);

class LineTable {
 public:
  // Divided by sqrt(N0). The counts are by signal.
  struct Line {
    float direct = 0;
    std::array<int, kMaxSignals> lags{};   // of the first kMemory taps, those that matter
    std::array<int, kMaxSignals> older{};  // and of the rest, in whole vectors
  };

  explicit LineTable(const Rows& rows) : rows_(rows) {}

  // Gives a `line` to each of a block's symbols, so many of each signal. That holds until the next call.
  void look_up(const std::vector<Replica>& replicas, double noise, const SymbolNumbers& counts,
               std::vector<TimedSymbol>& symbols);

  const Line& operator[](int line) const { return lines_[line]; }

  // On that signal's earlier symbols, newest first. A vector of zeros lies on either side.
  Planar taps(int line, size_t signal) {
    return taps_.at(line * starts_.back() + starts_[signal] + kSearchLanes);
  }
  Index length(size_t signal) const { return starts_[signal + 1] - starts_[signal] - kSearchLanes; }

  const OperatingPoint& operating() const { return operating_; }
  float largest() const {
    return static_cast<float>(2 * std::sqrt(1 + strongest_ / operating_.noise()));
  }  // tap
  size_t slowest() const { return slowest_; }

 private:
  struct Slot {
    uint64_t key = 0;
    int line = -1;
  };

  void start_afresh(const std::vector<Replica>& replicas, double noise);
  void refresh_overlaps(const std::vector<Replica>& replicas);
  void lay_out(const std::vector<Replica>& replicas);
  uint64_t key_of(const TimedSymbol& symbol, const std::vector<Replica>& replicas,
                  const SymbolNumbers* counts) const;
  Slot& slot_of(uint64_t key);
  void factor(const std::vector<Replica>& replicas, const SymbolNumbers& first, const SymbolNumbers& stop);
  void fill_own_overlaps(const Replica& replica, size_t signal);
  void fill_overlaps(const std::vector<Replica>& replicas, size_t a, size_t b);
  void keep_line(Index place, int line, size_t signals);
  double turning(size_t signal) const { return operating_[signal].turning - operating_[slowest_].turning; }

  Rows rows_;
  OperatingPoint operating_;
  size_t slowest_ = 0;
  double strongest_ = 0;   // energy of a pulse
  double resolution_ = 0;  // lines in a unit of delay
  std::array<std::array<std::optional<PulseOverlap>, kMaxSignals>, kMaxSignals>
      overlaps_;  // by faster, slower
  std::vector<Slot> slots_;
  std::vector<Line> lines_;
  PlanarBuffer taps_;
  std::array<Index, kMaxSignals + 1> starts_{};  // of each signal's taps in a line, and then their end

  // A factor runs back from the latest of its symbols, so places count from there.
  Index width_ = 0;
  UpperBand factor_;
  std::vector<TimedSymbol> placed_;
  std::array<std::vector<Index>, kMaxSignals> places_;  // of each signal's symbols
};

}  // namespace sdis_gr::detection
