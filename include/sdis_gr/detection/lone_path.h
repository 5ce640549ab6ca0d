// The search's short cut for BPSK and QPSK.
//
// Most of the time there is one path, each bit of its next symbol follows from a sign, and whatever rivals
// that symbol has fall out of reach a step later. Checking this needs no sorting and no trace back.
// Everything here is forced inline, so that it is compiled for the SIMD target of its caller.
#pragma once

#include <hwy/base.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "sdis_gr/detection/m_algorithm.h"

namespace sdis_gr::detection {

template <int kSignals>
class LonePath {
 public:
  HWY_INLINE LonePath(const SearchJob& job, Search::Beam& beam, Traceback& traceback)
      : job_(job), beam_(beam), traceback_(traceback) {}

  // Takes steps from `first` on and adds their cost. Returns the first one that needs the whole search.
  HWY_INLINE Index walk(Index first, double& cost) {
    // Signals are listed in the order in which this walk meets them, so that every index is a constant.
    for (int turn = 0; turn < kSignals; ++turn) {
      enlist(turn, first + turn);
    }
    held_ = choose<0>(0);
    Index taken = 0;
    const Index most = job_.steps - first - 1;
    for (Index row = 0; step<0>(row, taken, most) && step<1>(row, taken, most) && step<2>(row, taken, most);
         ++row) {
    }
    if (taken > 0) {
      hand_back(taken);
      cost += cost_;
    }
    return first + taken;
  }

 private:
  // One lane for each way to flip the two bits of the symbol before.
  using Flips = float __attribute__((vector_size(16)));
  using Mask = int32_t __attribute__((vector_size(16)));

  static constexpr float kAlarmingCost = 12;  // nats for one step: the path may be a wrong one

  struct Walker {
    int signal;
    const Search::Signal* sender;
    const Observations* seen;
    Index first_row;
    uint32_t history;
    Decision* decisions;
  };

  // A step's best symbol.
  struct Choice {
    uint32_t label;
    Flips costs;      // of that symbol, after each flip
    Flips penalties;  // what each flip of its own bits costs more
  };

  HWY_INLINE static Flips magnitude(Flips values) { return (Flips)((Mask)values & INT32_MAX); }

  HWY_INLINE void enlist(int turn, Index step) {
    const int signal = job_.order[step % kSignals];
    const Search::Signal& sender = job_.signals[signal];
    const uint32_t history = beam_.history(beam_.best, signal, sender.width);
    walkers_[turn] = {signal,          &sender, &job_.observations[signal],
                      step / kSignals, history, traceback_.next_decisions(signal)};
  }

  // For the symbol `row` rows into the walk.
  template <int kTurn>
  HWY_INLINE Choice choose(Index row) const {
    constexpr int kBefore = (kTurn + kSignals - 1) % kSignals;
    const Walker& walker = walkers_[kTurn];
    const Search::Signal& sender = *walker.sender;
    const Index at = walker.first_row + row;
    Flips re = Flips{} + walker.seen->whitened.re[at];
    Flips im = Flips{} + walker.seen->whitened.im[at];
    for (int turn = 0; turn < kSignals; ++turn) {
      const Search::Interference& tables = sender.from[walkers_[turn].signal];
      const uint32_t history = walkers_[turn].history;
      const Complex sum = tables.by_byte[1][(history >> 8) & 0xFF] + tables.by_byte[0][history & 0xFF];
      Flips sum_re = Flips{} + sum.real();
      Flips sum_im = Flips{} + sum.imag();
      if (turn == kBefore) {
        sum_re += load(tables.flipped_re[history & 3]);
        sum_im += load(tables.flipped_im[history & 3]);
      }
      if (turn == kTurn) {
        re -= sum_re;
        im -= sum_im;
      } else {
        const Complex carrier = walker.seen->carrier[walkers_[turn].signal][at];
        re = re - carrier.real() * sum_re + carrier.imag() * sum_im;
        im = im - carrier.real() * sum_im - carrier.imag() * sum_re;
      }
    }
    const Flips lean_0 = re * sender.leans[0].real() + im * sender.leans[0].imag();
    const Flips lean_1 = re * sender.leans[1].real() + im * sender.leans[1].imag();
    const Flips sure_0 = magnitude(lean_0);
    const Flips sure_1 = magnitude(lean_1);
    const Flips impossible = sender.width > 1 ? Flips{kNever, 0, 0, 0} : Flips{kNever, 0, kNever, kNever};
    return {(lean_0[0] > 0 ? 1U : 0U) | (lean_1[0] > 0 ? 2U : 0U),
            re * re + im * im + sender.direct * sender.direct - 0.5F * (sure_0 + sure_1),
            impossible + sure_0[0] * Flips{0, 1, 0, 1} + sure_1[0] * Flips{0, 0, 1, 1}};
  }

  HWY_INLINE static Flips load(const std::array<float, 4>& values) {
    Flips flips{};
    std::memcpy(&flips, values.data(), sizeof flips);
    return flips;
  }

  // Takes the held choice if the next step leaves it no rival.
  template <int kTurn>
  HWY_INLINE bool step(Index row, Index& taken, Index most) {
    if constexpr (kTurn < kSignals) {
      if (taken == most) {
        return false;
      }
      Walker& walker = walkers_[kTurn];
      const uint32_t before = walker.history;
      walker.history = before << walker.sender->width | held_.label;
      const Choice next = choose<(kTurn + 1) % kSignals>(row + (kTurn + 1) / kSignals);
      const Mask near = held_.penalties + next.costs <= next.costs[0] + job_.limits.threshold;
      if (HWY_UNLIKELY((near[1] | near[2] | near[3]) != 0 || held_.costs[0] > kAlarmingCost)) {
        walker.history = before;
        return false;
      }
      walker.decisions[row].label = static_cast<uint8_t>(held_.label);
      cost_ += held_.costs[0];
      held_ = next;
      ++taken;
    }
    return true;
  }

  HWY_INLINE void hand_back(Index taken) {
    traceback_.trace(beam_.best);
    uint32_t newest_label = 0;
    for (int turn = 0; turn < kSignals; ++turn) {
      const Walker& walker = walkers_[turn];
      uint32_t parent = walker.history;
      Index symbols = (taken - turn + kSignals - 1) / kSignals;
      if (turn == (taken - 1) % kSignals) {
        beam_.newest = walker.signal;
        newest_label = parent & ((1U << walker.sender->width) - 1);
        parent >>= walker.sender->width;
        --symbols;
      }
      traceback_.skip(walker.signal, symbols);
      std::fill_n(beam_.histories[beam_.side][walker.signal].begin(), kSearchLanes,
                  static_cast<int32_t>(parent));
    }
    beam_.best = key_of(kCostOffset, newest_label);
    beam_.keys = traceback_.add_certain(beam_.newest, beam_.best);
    beam_.parents = 1;
    beam_.recent_cost = 1;
  }

  const SearchJob& job_;
  Search::Beam& beam_;
  Traceback& traceback_;
  std::array<Walker, kSignals> walkers_{};
  Choice held_{};
  float cost_ = 0;
};

}  // namespace sdis_gr::detection
