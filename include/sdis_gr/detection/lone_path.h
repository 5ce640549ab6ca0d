// The search's short cut for BPSK and QPSK.
//
// Most of the time there is one path, each bit of its next symbol follows from a sign, and whatever rivals
// that symbol has fall out of reach a step or two later. Checking this needs no sorting and no trace back.
// Everything here is forced inline, so that it is compiled for the SIMD target of its caller.
#pragma once

#include <hwy/base.h>

#include <algorithm>
#include <array>

#include "sdis_gr/detection/by_label.h"
#include "sdis_gr/detection/m_algorithm.h"

namespace sdis_gr::detection {

// A signal's turn is its place in a row. With that, every index is a constant.
template <int kSignals>
class LonePath {
 public:
  HWY_INLINE LonePath(const SearchJob& job, Search::Beam& beam, Traceback& traceback)
      : job_(job), beam_(beam), traceback_(traceback) {
    for (int turn = 0; turn < kSignals; ++turn) {
      const Search::Signal& signal = job.signals[job.order[turn]];
      const Observations& seen = job.observations[job.order[turn]];
      Sender& sender = senders_[turn];
      sender.width = signal.width;
      sender.whitened = seen.whitened;
      for (int other = 0; other < kSignals; ++other) {
        sender.carriers[other] = seen.carrier[job.order[other]];
        sender.from[other] = &signal.from[job.order[other]];
      }
      const Search::Interference& before = *sender.from[(turn + kSignals - 1) % kSignals];
      sender.newest = {by_label(before.newest_re.data()), by_label(before.newest_im.data())};
      for (int bit = 0; bit < 2; ++bit) {
        sender.leans[bit] = {by_label(signal.leans[bit].real() / 2), by_label(signal.leans[bit].imag() / 2)};
      }
      sender.charge = by_label(signal.direct * signal.direct);
      sender.lacking = signal.width > 1 ? ByLabel{} : ByLabel{0, 0, kNever, kNever};
      for (int label = 0; label < 4; ++label) {
        sender.barred[label] = sender.lacking - job.limits.threshold;
        sender.barred[label][label] = kNever;
      }
    }
  }

  // Takes steps from the start of a row on and adds their cost. Returns how many, since the next one needs
  // the whole search.
  HWY_INLINE Index walk(Index first_row, double& cost) {
    Walk walk{first_row, first_row, (job_.steps - 2) / kSignals};
    if (walk.row >= walk.end) {
      return 0;
    }
    for (int turn = 0; turn < kSignals; ++turn) {
      walk.histories[turn] = beam_.history(beam_.best, job_.order[turn], senders_[turn].width);
      walk.decisions[turn] = traceback_.next_decisions(job_.order[turn]);
    }
    const uint32_t last = walk.histories[kSignals - 1];
    const uint32_t newest = last & ((1U << senders_[kSignals - 1].width) - 1);
    walk.held = choose<0>(walk.row, walk.histories, last - newest).after(newest);
    int turn = 0;
    while (walk.row < walk.end && (turn = take_row(walk)) == kSignals) {
      ++walk.row;
    }
    const Index taken = (walk.row - first_row) * kSignals + turn % kSignals;
    if (taken > 0) {
      hand_back(walk.histories, taken);
      cost += walk.cost;
    }
    return taken;
  }

 private:
  using Histories = std::array<uint32_t, kSignals>;

  static constexpr float kAlarmingCost = 12;  // nats for one step: the path may be a wrong one

  struct Parts {
    ByLabel re, im;
  };

  struct Sender {
    Parts newest;                // what each label of the symbol before adds to the ISI
    std::array<Parts, 2> leans;  // half of Search::Signal's
    ByLabel charge;
    ByLabel lacking;                // kNever for the labels that BPSK lacks
    std::array<ByLabel, 4> barred;  // by label: that less the threshold, and kNever for itself
    Planar whitened;
    std::array<Planar, kSignals> carriers;
    std::array<const Search::Interference*, kSignals> from;
    int width;
  };

  // A step's best symbol.
  struct Choice {
    uint32_t label;
    ByLabel cost;       // in every lane
    ByLabel penalties;  // what each label costs more
  };

  // The same after each label of the symbol before. So a step need not wait for the last, only for the one
  // before that.
  struct Choices {
    Labels labels;
    ByLabel costs;
    std::array<ByLabel, 2> sureness;  // half of what flipping each bit would add

    HWY_INLINE Choice after(uint32_t label) const {
      static constexpr std::array<std::array<ByLabel, 2>, 4> kFlips{
          {{ByLabel{0, 2, 0, 2}, ByLabel{0, 0, 2, 2}},
           {ByLabel{2, 0, 2, 0}, ByLabel{0, 0, 2, 2}},
           {ByLabel{0, 2, 0, 2}, ByLabel{2, 2, 0, 0}},
           {ByLabel{2, 0, 2, 0}, ByLabel{2, 2, 0, 0}}}};
      const auto best = static_cast<uint32_t>(labels[label]);
      return {best, by_label(costs[label]),
              kFlips[best][0] * sureness[0][label] + kFlips[best][1] * sureness[1][label]};
    }
  };

  struct Walk {
    Index first_row, row;
    Index end;  // the row whose steps cannot look two ahead
    Histories histories{};
    std::array<Decision*, kSignals> decisions{};
    Choice held{};
    float cost = 0;
  };

  // The signal before this turn has the history `open`, with a newest label of 0.
  template <int kTurn>
  HWY_INLINE Choices choose(Index row, const Histories& histories, uint32_t open) const {
    constexpr int kBefore = (kTurn + kSignals - 1) % kSignals;
    const Sender& sender = senders_[kTurn];
    ByLabel re = by_label(sender.whitened.re[row]);
    ByLabel im = by_label(sender.whitened.im[row]);
    // The signal's own history is the last to be known, so it comes last.
    for (int later = 1; later <= kSignals; ++later) {
      const int turn = (kTurn + later) % kSignals;
      const uint32_t history = turn == kBefore ? open : histories[turn];
      const auto& tables = sender.from[turn]->by_byte;
      const ByLabel sum = first_two(tables[1][history >> 8 & 0xFF]) + first_two(tables[0][history & 0xFF]);
      Parts heard{by_label(sum[0]), by_label(sum[1])};
      if (turn == kBefore) {
        heard = {heard.re + sender.newest.re, heard.im + sender.newest.im};
      }
      if (turn == kTurn) {
        re -= heard.re;
        im -= heard.im;
      } else {
        const Parts carrier{by_label(sender.carriers[turn].re[row]), by_label(sender.carriers[turn].im[row])};
        re = re - carrier.re * heard.re + carrier.im * heard.im;
        im = im - carrier.re * heard.im - carrier.im * heard.re;
      }
    }
    const ByLabel lean_0 = re * sender.leans[0].re + im * sender.leans[0].im;
    const ByLabel lean_1 = re * sender.leans[1].re + im * sender.leans[1].im;
    const std::array<ByLabel, 2> sureness{magnitude(lean_0), magnitude(lean_1)};
    const Labels high = lean_1 > 0;
    return {-(lean_0 > 0) - high - high, re * re + (im * im + sender.charge) - (sureness[0] + sureness[1]),
            sureness};
  }

  // Returns the number of its steps that had no rival.
  HWY_INLINE int take_row(Walk& walk) const {
    if (!step<0>(walk)) {
      return 0;
    }
    if (!step<1>(walk)) {
      return 1;
    }
    if (!step<2>(walk)) {
      return 2;
    }
    return kSignals;
  }

  // Takes the held choice if the next steps leave it no rival.
  template <int kTurn>
  HWY_INLINE bool step(Walk& walk) const {
    if constexpr (kTurn < kSignals) {
      const Choice& held = walk.held;
      const uint32_t open = walk.histories[kTurn] << senders_[kTurn].width;
      const Choices choices =
          choose<(kTurn + 1) % kSignals>(walk.row + (kTurn + 1) / kSignals, walk.histories, open);
      const Choice next = choices.after(held.label);
      const ByLabel reach = senders_[kTurn].barred[held.label] + held.penalties + choices.costs;
      if (HWY_UNLIKELY(held.cost[0] > kAlarmingCost ||
                       (any(reach <= next.cost) && outlives<kTurn>(walk, choices, reach - next.cost)))) {
        return false;
      }
      walk.histories[kTurn] = open | held.label;
      walk.decisions[kTurn][walk.row - walk.first_row].label = static_cast<uint8_t>(held.label);
      walk.cost += held.cost[0];
      walk.held = next;
    }
    return true;
  }

  // Whether a rival of the held choice lasts through a third step. After the second, each lies so far
  // `beyond` the threshold. Most do not, and this costs far less than a turn of the whole search.
  template <int kTurn>
  HWY_INLINE bool outlives(const Walk& walk, const Choices& choices, ByLabel beyond) const {
    const float own = third_costs<kTurn>(walk, walk.held.label)[choices.labels[walk.held.label]];
    unsigned near = 0;
    for (unsigned label = 0; label < 4; ++label) {
      near |= (beyond[label] <= 0 ? 1U : 0U) << label;
    }
    for (; near != 0; near &= near - 1) {
      const auto label = static_cast<uint32_t>(hwy::Num0BitsBelowLS1Bit_Nonzero32(near));
      if (any(beyond[label] + choices.after(label).penalties + third_costs<kTurn>(walk, label) <= own)) {
        return true;
      }
    }
    return false;
  }

  // After that label in this turn, by the label in the next.
  template <int kTurn>
  HWY_INLINE ByLabel third_costs(const Walk& walk, uint32_t label) const {
    const Sender& second = senders_[(kTurn + 1) % kSignals];
    Histories histories = walk.histories;
    histories[kTurn] = histories[kTurn] << senders_[kTurn].width | label;
    const uint32_t open = histories[(kTurn + 1) % kSignals] << second.width;
    return choose<(kTurn + 2) % kSignals>(walk.row + (kTurn + 2) / kSignals, histories, open).costs +
           second.lacking;
  }

  HWY_INLINE void hand_back(const Histories& histories, Index taken) {
    traceback_.trace(beam_.best);
    uint32_t newest_label = 0;
    for (int turn = 0; turn < kSignals; ++turn) {
      const int signal = job_.order[turn];
      uint32_t parent = histories[turn];
      Index symbols = (taken - turn + kSignals - 1) / kSignals;
      if (turn == (taken - 1) % kSignals) {
        beam_.newest = signal;
        newest_label = parent & ((1U << senders_[turn].width) - 1);
        parent >>= senders_[turn].width;
        --symbols;
      }
      traceback_.skip(signal, symbols);
      std::fill_n(beam_.histories[beam_.side][signal].begin(), kSearchLanes, static_cast<int32_t>(parent));
    }
    beam_.best = key_of(kCostOffset, newest_label);
    beam_.keys = traceback_.add_certain(beam_.newest, beam_.best);
    beam_.parents = 1;
    beam_.recent_cost = 1;
  }

  const SearchJob& job_;
  Search::Beam& beam_;
  Traceback& traceback_;
  std::array<Sender, kSignals> senders_;
};

}  // namespace sdis_gr::detection
