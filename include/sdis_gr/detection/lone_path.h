// The search's short cut for BPSK and QPSK.
//
// Most of the time there is one path, each bit of its next symbol follows from a sign, and whatever rivals
// that symbol has fall out of reach a step later. Checking this needs no sorting and no trace back.
// Everything here is forced inline, so that it is compiled for the SIMD target of its caller.
#pragma once

#include <hwy/base.h>

#include <algorithm>
#include <array>

#include "sdis_gr/detection/by_label.h"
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
    Walker& last = walkers_[kSignals - 1];
    const uint32_t newest = last.history & ((1U << last.sender->width) - 1);
    held_ = choose<0>(0, last.history - newest).after(newest);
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
  static constexpr float kAlarmingCost = 12;  // nats for one step: the path may be a wrong one

  // By bit and label: the labels that differ from it there.
  static constexpr std::array<std::array<std::array<float, 4>, 4>, 2> kFlips{
      {{{{0, 1, 0, 1}, {1, 0, 1, 0}, {0, 1, 0, 1}, {1, 0, 1, 0}}}, {{{0, 0, 1, 1}, {0, 0, 1, 1}, {1, 1, 0, 0}, {1, 1, 0, 0}}}}};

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
    float cost;
    float sure_0, sure_1;  // what flipping each bit would add
  };

  // The same after each label of the symbol before. So a step need not wait for the last, only for the one
  // before that.
  struct Choices {
    Labels labels;
    ByLabel costs, sure_0, sure_1;

    HWY_INLINE Choice after(uint32_t label) const {
      return {static_cast<uint32_t>(labels[label]), costs[label], sure_0[label], sure_1[label]};
    }
  };

  HWY_INLINE void enlist(int turn, Index step) {
    const int signal = job_.order[step % kSignals];
    const Search::Signal& sender = job_.signals[signal];
    const uint32_t history = beam_.history(beam_.best, signal, sender.width);
    walkers_[turn] = {signal,          &sender, &job_.observations[signal],
                      step / kSignals, history, traceback_.next_decisions(signal)};
  }

  // For the symbol `row` rows into the walk. The signal before it has that history, with a newest label of 0.
  template <int kTurn>
  HWY_INLINE Choices choose(Index row, uint32_t open_history) const {
    constexpr int kBefore = (kTurn + kSignals - 1) % kSignals;
    const Walker& walker = walkers_[kTurn];
    const Search::Signal& sender = *walker.sender;
    const Index at = walker.first_row + row;
    ByLabel re = by_label(walker.seen->whitened.re[at]);
    ByLabel im = by_label(walker.seen->whitened.im[at]);
    // The signal's own history is the last to be known, so it comes last.
    for (int later = 1; later <= kSignals; ++later) {
      const int turn = (kTurn + later) % kSignals;
      const Search::Interference& tables = sender.from[walkers_[turn].signal];
      const uint32_t history = turn == kBefore ? open_history : walkers_[turn].history;
      const Complex& older = tables.by_byte[1][(history >> 8) & 0xFF];
      const Complex& newer = tables.by_byte[0][history & 0xFF];
      ByLabel sum_re = by_label(older.real()) + by_label(newer.real());
      ByLabel sum_im = by_label(older.imag()) + by_label(newer.imag());
      if (turn == kBefore) {
        sum_re += by_label(tables.newest_re.data());
        sum_im += by_label(tables.newest_im.data());
      }
      if (turn == kTurn) {
        re -= sum_re;
        im -= sum_im;
      } else {
        const Planar& carrier = walker.seen->carrier[walkers_[turn].signal];
        re = re - by_label(carrier.re[at]) * sum_re + by_label(carrier.im[at]) * sum_im;
        im = im - by_label(carrier.re[at]) * sum_im - by_label(carrier.im[at]) * sum_re;
      }
    }
    const ByLabel lean_0 = re * sender.leans[0].real() + im * sender.leans[0].imag();
    const ByLabel lean_1 = re * sender.leans[1].real() + im * sender.leans[1].imag();
    const ByLabel sure_0 = magnitude(lean_0);
    const ByLabel sure_1 = magnitude(lean_1);
    return {((lean_0 > 0) & 1) | ((lean_1 > 0) & 2),
            re * re + im * im + sender.direct * sender.direct - 0.5F * (sure_0 + sure_1), sure_0, sure_1};
  }

  // Takes the held choice if the next step leaves it no rival.
  template <int kTurn>
  HWY_INLINE bool step(Index row, Index& taken, Index most) {
    if constexpr (kTurn < kSignals) {
      if (taken == most) {
        return false;
      }
      Walker& walker = walkers_[kTurn];
      const uint32_t open = walker.history << walker.sender->width;
      const Choices choices = choose<(kTurn + 1) % kSignals>(row + (kTurn + 1) / kSignals, open);
      const Choice next = choices.after(held_.label);
      const Search::Signal& sender = *walker.sender;
      const ByLabel penalties = by_label(sender.barred[held_.label].data()) +
                                by_label(kFlips[0][held_.label].data()) * held_.sure_0 +
                                by_label(kFlips[1][held_.label].data()) * held_.sure_1;
      if (HWY_UNLIKELY(any(penalties + choices.costs <= next.cost + job_.limits.threshold) || held_.cost > kAlarmingCost)) {
        return false;
      }
      walker.history = open | held_.label;
      walker.decisions[row].label = static_cast<uint8_t>(held_.label);
      cost_ += held_.cost;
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
