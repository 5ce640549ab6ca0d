#include "sdis_gr/detection/m_algorithm.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/m_algorithm.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detection/lanes-inl.h"
#include "detection/lone_path-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::detection::HWY_NAMESPACE {

constexpr int kHalvings = 6;
// Steps that cost far more than one nat mean that the right path is gone. The threshold then grows with them,
// or a clean signal's lone path would feed on its own errors for good.
constexpr float kUsualCost = 2.5F;
constexpr float kCostSmoothing = 0.08F;
// Real noise has longer tails than Gaussian. A code can mend a symbol that it ruins, if the true path lives.
constexpr float kMostMisfit = 10;  // nats that one step may cost in full: Gaussian noise does once in 20,000
constexpr float kOutlierSlope = 0.1F;  // beyond that

// In units of `tables.unit`.
HWY_INLINE Pair sum_interference(const Search::Interference& tables, IntVec history) {
  const int bits = tables.group_bits;
  IntVec sum = Zero(kInts);
  for (int group = 0; group < tables.groups; ++group, history = ShiftRightSame(history, bits)) {
    sum = Add(sum, look_up(kInts, tables.by_group[group].data(), 1 << bits,
                           And(history, Set(kInts, (1 << bits) - 1))));
  }
  return {ConvertTo(kFloats, hn::ShiftLeft<Search::Interference::kPartBits>(sum)), ConvertTo(kFloats, sum)};
}

// Packs the keys up to `limit` into `out`, which may be `keys`, and returns how many there are.
HWY_INLINE int keep_up_to(Vec limit, const float* keys, int count, float* out) {
  size_t kept = 0;
  for (int first = 0; first < count; first += lanes()) {
    const Vec key = LoadU(kFloats, keys + first);
    const auto cheap = Le(key, limit);
    StoreU(packed(kFloats, key, cheap), kFloats, out + kept);
    kept += CountTrue(kFloats, cheap);
  }
  return static_cast<int>(kept);
}

HWY_NOINLINE int thin_out(float* keys, int count, float best, Search::Limits limits) {
  const float limit = limit_for(keys, count, best, limits.threshold, limits.max_paths, kHalvings);
  return keep_up_to(all(limit), keys, count, keys);
}

// A step on a stationary channel, whose ISI is tabulated. Phases are relative to the signal's own.
struct TabulatedStep {
  const Search::Line& line;
  const Observations& observed;
  int signal;
  Index row;

  HWY_INLINE int label() const { return observed.known != nullptr ? observed.known[row] : kOpen; }
  HWY_INLINE Complex seen() const { return observed.whitened[row]; }
  HWY_INLINE const Search::Branches& branches() const { return line.branches; }

  HWY_INLINE void cancel(int other, IntVec history, Pair& rest) const {
    const Pair sum = sum_interference(line.from[other], history);
    const float unit = -line.from[other].unit;
    rest = other == signal ? times_plus(all(unit), sum, rest)
                           : times_plus(all(unit * observed.carrier[other][row]), sum, rest);
  }
};

// The parts of one path's ISI from one signal, with a lag in each lane.
HWY_INLINE Pair plus_heard(Pair parts, const Feedback& taps, const Alphabet& sender, uint32_t history) {
  for (int lag = 0; lag < kMemory; lag += lanes()) {
    const IntVec labels = Set(kInts, static_cast<int32_t>(history)) >> LoadU(kInts, &sender.shifts[lag]);
    parts = plus(parts, times({LoadU(kFloats, &taps.re[lag]), LoadU(kFloats, &taps.im[lag])},
                              point_of(sender.points, And(labels, Set(kInts, sender.points.size - 1)))));
  }
  return parts;
}

struct VaryingStep {
  const std::vector<Alphabet>& signals;
  const WhitenedStep& step;
  int signal;
  Complex left;  // less the ISI that all paths share
  bool is_lone;  // whether that is all of it
  const Search::Branches& own_branches;

  HWY_INLINE int label() const { return step.label == kSilent ? 0 : step.label; }
  HWY_INLINE Complex seen() const { return left; }
  HWY_INLINE const Search::Branches& branches() const { return own_branches; }

  HWY_INLINE void cancel(int other, IntVec history, Pair& rest) const {
    const Alphabet& sender = signals[other];
    Pair sum = all(Complex{});
    for (int lag = is_lone ? -1 : step.lags[other] - 1; lag >= 0; --lag) {
      const IntVec label =
          And(ShiftRightSame(history, lag * sender.width), Set(kInts, sender.points.size - 1));
      sum = times_plus(all(step.feedback[other][lag]), point_of(sender.points, label), sum);
    }
    rest = minus(rest, sum);
  }
};

template <int kSignals, bool kRules>
class MAlgorithm {
 public:
  MAlgorithm(const SearchJob& job, Search::Beam& beam, Traceback& traceback)
      : job_(job), beam_(beam), traceback_(traceback) {
    for (int signal = 0; signal < kSignals; ++signal) {
      widths_[signal] = job.signals[signal].width;
      recent_bits_[signal] = job.signals[signal].recent_bits;
    }
  }

  double run() { return job_.varying != nullptr ? run_varying() : run_stationary(); }

 private:
  // Read once a step. The compiler would read the beam again after every store of a vector.
  struct Lineage {
    const Search::Beam::Histories& parents;
    Search::Beam::Histories& own;
    int parent_count, newest;
    std::array<uint32_t, kSignals> best;
  };

  HWY_NOINLINE double run_stationary() {
    const std::vector<Search::Line>& lines = *job_.lines;
    const auto turns = static_cast<Index>(lines.size());
    const bool may_walk = !kRules && job_.bitwise && turns == kSignals;
    LonePath<kSignals> lone(job_, beam_, traceback_);
    Index row = 0;
    Index turn = 0;
    for (Index step = 0; step < job_.steps; ++step) {
      if (may_walk && beam_.paths + turn == 1 && beam_.recent_cost < kUsualCost) {
        step += lone.walk(row, growth_);
        if (step == job_.steps) {
          break;
        }
        row = step / kSignals;
        turn = step % kSignals;
      }
      take_step(TabulatedStep{lines[turn], job_.observations[turn], lines[turn].signal, row});
      row += ++turn == turns ? 1 : 0;
      turn = turn == turns ? 0 : turn;
    }
    return growth_;
  }

  HWY_NOINLINE double run_varying() {
    Search::Branches branches;
    for (const WhitenedStep* step = job_.varying; step != job_.varying + job_.steps; ++step) {
      const Alphabet& sender = job_.signals[step->signal];
      const uint32_t oldest = best_history(step->signal) >> sender.width * (kMemory - 1);
      job_.older->retire(*step, sender.points[oldest & (sender.points.size - 1)]);
      branches.set(step->own, sender.points);
      Pair heard = heard_of(*job_.older, *step);
      const bool is_lone = beam_.paths == 1;
      for (int other = 0; other < kSignals && is_lone; ++other) {
        heard = plus_heard(heard, step->feedback[other], job_.signals[other], best_history(other));
      }
      take_step(VaryingStep{job_.signals, *step, step->signal, step->seen - total(heard), is_lone, branches});
    }
    return growth_;
  }

  HWY_INLINE uint32_t best_history(int signal) const {
    return beam_.history(beam_.best, signal, widths_[signal]);
  }

  HWY_INLINE Lineage lineage_of_beam() const {
    Lineage lineage{
        beam_.histories[beam_.side], beam_.histories[1 - beam_.side], beam_.parents, beam_.newest, {}};
    for (int signal = 0; signal < kSignals; ++signal) {
      lineage.best[signal] = best_history(signal);
    }
    return lineage;
  }

  template <class Step>
  HWY_INLINE void take_step(const Step& step) {
    int first_label = 0;
    int end_label = job_.signals[step.signal].points.size;
    if (step.label() < end_label) {
      first_label = step.label();
      end_label = first_label + 1;
    }
    const Search::Branches& branches = step.branches();
    const Alphabet& sender = job_.signals[step.signal];
    const SymbolRule rule = kRules ? sender.rule(traceback_.symbols(step.signal)) : SymbolRule{};
    const Lineage lineage = lineage_of_beam();
    // Two running minima take turns, so that each label need not wait for the last.
    Vec least = all(kNever);
    Vec other_least = least;
    int children = 0;
    for (int first = 0; first < beam_.paths; first += lanes()) {
      Pair rest = all(step.seen());
      const Vec before = Add(prepare_paths(step, lineage, first, rest), all(kCostOffset));
      const Vec cost = MulAdd(rest.re, rest.re, MulAdd(rest.im, rest.im, before));
      const Vec outlier_base = Mul(Add(before, all(kMostMisfit)), all(1 - kOutlierSlope));
      const RuleCosts rule_costs(rule, Load(kInts, &lineage.own[step.signal][first]), sender.width);
      IntVec name = Add(hn::ShiftLeft<kLabelBits>(counting_from(first)), Set(kInts, first_label));
      for (int label = first_label; label < end_label; ++label, children += lanes()) {
        const Pair pull{all(branches.pulls_re[label]), all(branches.pulls_im[label])};
        Vec child =
            Add(cost, MulAdd(rest.re, pull.re, MulAdd(rest.im, pull.im, all(branches.charges[label]))));
        if constexpr (kRules) {
          child = Add(Min(child, MulAdd(child, all(kOutlierSlope), outlier_base)), rule_costs.of(label));
        }
        const Vec key =
            BitCast(kFloats, OrAnd(name, BitCast(kInts, child), Set(kInts, -kMaxPaths * kMaxPoints)));
        Store(key, kFloats, &children_[children]);
        const Vec less = Min(least, key);
        least = other_least;
        other_least = less;
        name = Add(name, Set(kInts, 1));
      }
    }
    const Vec best = MinOfLanes(kFloats, Min(least, other_least));
    float* row = traceback_.open_row();
    const int kept = keep_up_to(Add(best, all(threshold())), children_.data(), children, row);
    close_step(step.signal, row, kept, GetLane(best));
    beam_.parity = rule.parity;
  }

  // For one vector of paths: takes their earlier symbols from `rest`, and returns their costs above the best.
  template <class Step>
  HWY_INLINE Vec prepare_paths(const Step& step, const Lineage& lineage, int first, Pair& rest) {
    const Vec best = all(beam_.best);
    const auto present = FirstN(kFloats, beam_.paths - first);
    const Vec key = IfThenElse(present, LoadU(kFloats, beam_.keys + first), best);
    const IntVec parent = And(hn::ShiftRight<kLabelBits>(BitCast(kInts, key)), Set(kInts, kMaxPaths - 1));
    IntVec differences = Zero(kInts);
#pragma GCC unroll 3
    for (int other = 0; other < kSignals; ++other) {
      IntVec history = look_up(kInts, lineage.parents[other].data(), lineage.parent_count, parent);
      if (other == lineage.newest) {
        history = extended(history, And(BitCast(kInts, key), Set(kInts, kMaxPoints - 1)), widths_[other],
                           kRules ? beam_.parity : nullptr);
      }
      Store(history, kInts, &lineage.own[other][first]);
      differences = OrAnd(differences, Xor(history, Set(kInts, static_cast<int32_t>(lineage.best[other]))),
                          Set(kInts, static_cast<int32_t>(recent_bits_[other])));
      step.cancel(other, history, rest);
    }
    const auto merged = And(RebindMask(kFloats, Eq(differences, Zero(kInts))), Gt(key, best));
    if (HWY_UNLIKELY(!AllFalse(kFloats, merged))) {
      note_merges(packed(kFloats, key, merged), CountTrue(kFloats, merged));
    }
    return IfThenElse(AndNot(merged, present), Sub(key, best), all(kNever));
  }

  HWY_NOINLINE void note_merges(Vec losers, size_t count) {
    std::array<float, kMaxLanes> keys{};
    StoreU(losers, kFloats, keys.data());
    for (size_t i = 0; i < count; ++i) {
      traceback_.add_merge(beam_.best, keys[i]);
    }
  }

  HWY_INLINE float threshold() const {
    return job_.limits.threshold * std::max(1.0F, beam_.recent_cost * (1 / kUsualCost));
  }

  // The children that are within the threshold lie in `row`.
  HWY_INLINE void close_step(int signal, float* row, int kept, float best) {
    if (HWY_UNLIKELY(kept > job_.limits.max_paths)) {
      kept = thin_out(row, kept, best, {threshold(), job_.limits.max_paths});
    }
    beam_.best = best;
    growth_ += best - kCostOffset;
    beam_.recent_cost += kCostSmoothing * (best - kCostOffset - beam_.recent_cost);
    traceback_.close_row(signal, kept);
    beam_.keys = row;
    beam_.parents = beam_.paths;
    beam_.paths = kept;
    beam_.side = 1 - beam_.side;
    beam_.newest = signal;
  }

  alignas(64) std::array<float, size_t{kMaxPaths} * kMaxPoints> children_;
  const SearchJob job_;
  std::array<int, kSignals> widths_{};
  std::array<uint32_t, kSignals> recent_bits_{};
  Search::Beam& beam_;
  Traceback& traceback_;
  double growth_ = 0;
};

template <int kSignals>
double advance_signals(const SearchJob& job, Search::Beam& beam, Traceback& traceback) {
  return job.has_rules ? MAlgorithm<kSignals, true>(job, beam, traceback).run()
                       : MAlgorithm<kSignals, false>(job, beam, traceback).run();
}

double advance_beam_loop(const SearchJob& job, Search::Beam& beam, Traceback& traceback) {
  switch (job.signals.size()) {
    case 1:
      return advance_signals<1>(job, beam, traceback);
    case 2:
      return advance_signals<2>(job, beam, traceback);
    default:
      return advance_signals<3>(job, beam, traceback);
  }
}

}  // namespace sdis_gr::detection::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::detection {

HWY_EXPORT(advance_beam_loop);

double advance_beam(const SearchJob& job, Search::Beam& beam, Traceback& traceback) {
  return HWY_DYNAMIC_DISPATCH(advance_beam_loop)(job, beam, traceback);
}

}  // namespace sdis_gr::detection
#endif
