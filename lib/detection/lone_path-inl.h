// The search's short cut for BPSK and QPSK.
//
// Most of the time there is one path, each bit of its next symbol follows from a sign, and whatever rivals
// that symbol has fall out of reach a few steps later. Checking this needs no sorting and no trace back.
// It is compiled for each SIMD target.
#if defined(SDIS_GR_LONE_PATH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_GR_LONE_PATH_INL_H
#undef SDIS_GR_LONE_PATH_INL_H
#else
#define SDIS_GR_LONE_PATH_INL_H
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <array>

#include "detection/by_label-inl.h"
#include "sdis_gr/detection/m_algorithm.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::detection::HWY_NAMESPACE {

// Each signal has one turn in a row. With that, every index is a constant.
template <int kSignals>
class LonePath {
 public:
  HWY_INLINE LonePath(const SearchJob& job, Search::Beam& beam, Traceback& traceback)
      : threshold_(by_label(job.limits.threshold)), job_(job), beam_(beam), traceback_(traceback) {
    for (int turn = 0; turn < kSignals; ++turn) {
      const Search::Line& line = (*job.lines)[turn];
      const Observations& seen = job.observations[turn];
      Sender& sender = senders_[turn];
      sender.signal = line.signal;
      sender.width = job.signals[line.signal].width;
      sender.whitened = seen.whitened;
      for (int other = 0; other < kSignals; ++other) {
        sender.carriers[other] = seen.carrier[(*job.lines)[other].signal];
        sender.from[other] = &line.from[(*job.lines)[other].signal];
      }
      const Search::Interference& before = *sender.from[(turn + kSignals - 1) % kSignals];
      sender.newest = {by_label(before.newest_re.data()), by_label(before.newest_im.data())};
      for (int bit = 0; bit < 2; ++bit) {
        sender.leans[bit] = {by_label(line.leans[bit].real() / 2), by_label(line.leans[bit].imag() / 2)};
      }
      sender.charge = by_label(line.direct * line.direct);
      sender.lacking = sender.width > 1 ? ByLabel{} : ByLabel{0, 0, kNever, kNever};
    }
  }

  // Takes steps from the start of a row on and adds their cost. Returns how many, since the next one needs
  // the whole search.
  HWY_INLINE Index walk(Index first_row, double& cost) {
    Walk walk{first_row, first_row, std::min(job_.steps, job_.observed - 2) / kSignals};
    if (walk.row >= walk.end) {
      return 0;
    }
    for (int turn = 0; turn < kSignals; ++turn) {
      walk.histories[turn] = beam_.history(beam_.best, senders_[turn].signal, senders_[turn].width);
      walk.decisions[turn] = traceback_.next_decisions(senders_[turn].signal);
    }
    const uint32_t last = walk.histories[kSignals - 1];
    const uint32_t newest = last & ((1U << senders_[kSignals - 1].width) - 1);
    walk.held = choose<0>(walk.row, walk.histories, last - newest).after(selector(newest));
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
  // Steps beyond its second for which a rival is followed. It cannot merge before they end.
  static constexpr int kFollowed = kSignals == 2 ? 5 : 1;

  struct Parts {
    ByLabel re, im;
  };

  struct Sender {
    Parts newest;                // what each label of the symbol before adds to the ISI
    std::array<Parts, 2> leans;  // half of Search::Line's
    ByLabel charge;
    ByLabel lacking;  // kNever for the labels that BPSK lacks
    Planar whitened;
    std::array<Planar, kSignals> carriers;
    std::array<const Search::Interference*, kSignals> from;
    int signal, width;
  };

  // A step's best symbol after each label of the symbol before. So a step need not wait for the last, only
  // for the one before that.
  struct Choices {
    Labels labels;  // as selectors
    ByLabel costs;
    std::array<ByLabel, 2> leans;  // half of how much more each bit costs as 0 than as 1

    // That label's choice, in every lane.
    HWY_INLINE Choices after(Labels label) const {
      return {lane(labels, label), lane(costs, label), {lane(leans[0], label), lane(leans[1], label)}};
    }

    // Of such a choice: what each label costs, less a share that all have.
    HWY_INLINE ByLabel by_own_label() const {
      return leans[0] * ByLabel{1, -1, 1, -1} + leans[1] * ByLabel{1, 1, -1, -1};
    }
  };

  // A path whose newest label is still open.
  struct Fork {
    Histories histories;
    Choices next;
  };

  // The labels at a fork that are within the threshold even after the next step.
  struct Rivals {
    unsigned labels;  // a bit for each
    ByLabel beyond;   // how far each lies beyond it
  };

  struct Walk {
    Index first_row, row;
    Index end;  // the job's, or the row whose steps cannot look ahead
    Histories histories{};
    std::array<Decision*, kSignals> decisions{};
    Choices held{};  // the same in every lane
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
      const Complex& older = tables[1][history >> 8 & 0xFF];
      const Complex& newer = tables[0][history & 0xFF];
      Parts heard{by_label(older.real()) + by_label(newer.real()),
                  by_label(older.imag()) + by_label(newer.imag())};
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
    return {(((lean_0 > 0) & kNextLane) | kFirstLane) | ((lean_1 > 0) & 2 * kNextLane),
            re * re + (im * im + sender.charge) - (magnitude(lean_0) + magnitude(lean_1)),
            {lean_0, lean_1}};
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
      const Choices& held = walk.held;
      const uint32_t label = selected(held.labels);
      const Choices next = choices_at<kTurn + 1>(walk.row, walk.histories);
      const ByLabel reach = held.by_own_label() + senders_[kTurn].lacking + next.costs;
      const ByLabel beyond = reach - threshold_ - lane(reach, held.labels);
      const unsigned rivals = lanes_of(beyond <= 0) & ~(1U << label);
      if (HWY_UNLIKELY(held.costs[0] > kAlarmingCost ||
                       (rivals != 0 && lasts<kTurn>(walk.row, walk.histories, label, {rivals, beyond})))) {
        return false;
      }
      walk.histories[kTurn] = walk.histories[kTurn] << senders_[kTurn].width | label;
      walk.decisions[kTurn][walk.row - walk.first_row].label = static_cast<uint8_t>(label);
      walk.cost += held.costs[0];
      walk.held = next.after(held.labels);
    }
    return true;
  }

  // Whether a rival of that label lasts until it could merge. Nineteen in twenty do not, and this costs far
  // less than turns of the whole search.
  template <int kTurn>
  HWY_NOINLINE bool lasts(Index row, Histories histories, uint32_t label, Rivals rivals) const {
    const Fork fork{histories, choices_at<kTurn + 1>(row, histories)};
    return outlives<kTurn, kFollowed>(row, fork, selector(label), fork, rivals);
  }

  // The same from a later step, where the `rivals` part from a `fork` that may no longer be the walk's `own`.
  template <int kStep, int kLeft>
  HWY_INLINE bool outlives(Index row, const Fork& own, Labels own_label, const Fork& fork,
                           Rivals rivals) const {
    if constexpr (kLeft > 0) {
      if (row * kSignals + kStep + 2 < job_.observed) {
        const Fork own_next = following<kStep>(row, own, selected(own_label));
        const Labels next_label = lane(own.next.labels, own_label);
        const ByLabel allowance =
            senders_[(kStep + 1) % kSignals].lacking - lane(own_next.next.costs, next_label);
        for (unsigned left = rivals.labels; left != 0; left &= left - 1) {
          const auto label = static_cast<uint32_t>(hwy::Num0BitsBelowLS1Bit_Nonzero32(left));
          const Fork next = following<kStep>(row, fork, label);
          const Choices choice = fork.next.after(selector(label));
          const ByLabel penalties =
              choice.by_own_label() + magnitude(choice.leans[0]) + magnitude(choice.leans[1]);
          const ByLabel beyond =
              lane(rivals.beyond, selector(label)) + penalties + allowance + next.next.costs;
          const Rivals children{lanes_of(beyond <= 0), beyond};
          if (children.labels != 0 &&
              outlives<kStep + 1, kLeft - 1>(row, own_next, next_label, next, children)) {
            return true;
          }
        }
        return false;
      }
    }
    return true;
  }

  // The fork one step later, after that label.
  template <int kStep>
  HWY_INLINE Fork following(Index row, const Fork& fork, uint32_t label) const {
    Histories histories = fork.histories;
    histories[kStep % kSignals] = histories[kStep % kSignals] << senders_[kStep % kSignals].width | label;
    return {histories, choices_at<kStep + 2>(row, histories)};
  }

  // `kStep` counts from the start of the row, and the `histories` end two steps before it.
  template <int kStep>
  HWY_INLINE Choices choices_at(Index row, const Histories& histories) const {
    constexpr int kBefore = (kStep - 1) % kSignals;
    return choose<kStep % kSignals>(row + kStep / kSignals, histories,
                                    histories[kBefore] << senders_[kBefore].width);
  }

  HWY_INLINE void hand_back(const Histories& histories, Index taken) {
    traceback_.trace(beam_.best);
    uint32_t newest_label = 0;
    for (int turn = 0; turn < kSignals; ++turn) {
      const int signal = senders_[turn].signal;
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

  ByLabel threshold_;
  const SearchJob& job_;
  Search::Beam& beam_;
  Traceback& traceback_;
  std::array<Sender, kSignals> senders_;
};

}  // namespace sdis_gr::detection::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
