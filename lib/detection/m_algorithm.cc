#include "sdis_gr/detection/m_algorithm.h"

#include <algorithm>
#include <array>

#include "sdis_gr/detection/lone_path.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/m_algorithm.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::detection::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, kSearchLanes>;
using Ints = hn::RebindToSigned<Floats>;
using Vec = hn::Vec<Floats>;
using IntVec = hn::Vec<Ints>;
constexpr Floats kFloats;
constexpr Ints kInts;
constexpr int kHalvings = 6;
// Steps that cost far more than one nat mean that the right path is gone. The threshold then grows with them,
// or a clean signal's lone path would feed on its own errors for good.
constexpr float kCalmCost = 2.5F;
constexpr float kCostSmoothing = 0.08F;

HWY_INLINE int lanes() { return static_cast<int>(Lanes(kFloats)); }

// table[index]: one permute if the table fits a vector.
template <class Tag, typename Item>
HWY_INLINE hn::Vec<Tag> look_up(Tag tag, const Item* table, int size, IntVec index) {
  if (HWY_LIKELY(size <= lanes())) {
    return TableLookupLanes(Load(tag, table), IndicesFromVec(tag, index));
  }
  return GatherIndex(tag, table, index);
}

HWY_INLINE void sum_interference(const Search::Interference& tables, IntVec history, Vec& re, Vec& im) {
  const int size = 1 << tables.group_bits;
  re = im = Zero(kFloats);
  // Oldest first: those bits need no waiting, and the newest then passes through one addition only.
  for (int group = tables.groups - 1; group >= 0; --group) {
    const IntVec index = And(ShiftRightSame(history, group * tables.group_bits), Set(kInts, size - 1));
    re = Add(re, look_up(kFloats, tables.re[group].data(), size, index));
    im = Add(im, look_up(kFloats, tables.im[group].data(), size, index));
  }
}

// Packs the keys up to `limit` into `out`, which may be `keys`, and returns how many there are.
HWY_INLINE int keep_up_to(Vec limit, const float* keys, int count, float* out) {
  size_t kept = 0;
  for (int first = 0; first < count; first += lanes()) {
    const Vec key = LoadU(kFloats, keys + first);
    const auto cheap = Le(key, limit);
    // Not CompressStore, which is microcoded on some processors.
    StoreU(Compress(key, cheap), kFloats, out + kept);
    kept += CountTrue(kFloats, cheap);
  }
  return static_cast<int>(kept);
}

// Lowers the threshold by bisection until at most `max_paths` remain.
HWY_NOINLINE int thin_out(float* keys, int count, float best, Search::Limits limits) {
  StoreU(Set(kFloats, kNever), kFloats, keys + count);
  float limit = best;
  float stride = limits.threshold;
  for (int halving = 0; halving < kHalvings; ++halving) {
    stride /= 2;
    size_t within = 0;
    for (int first = 0; first < count; first += lanes()) {
      within += CountTrue(kFloats, Le(LoadU(kFloats, keys + first), Set(kFloats, limit + stride)));
    }
    limit += static_cast<int>(within) <= limits.max_paths ? stride : 0;
  }
  return keep_up_to(Set(kFloats, limit), keys, count, keys);
}

template <int kSignals>
class MAlgorithm {
 public:
  MAlgorithm(const SearchJob& job, Search::Beam& beam, Traceback& traceback)
      : job_(job), beam_(beam), traceback_(traceback) {}

  double run() {
    for (Index step = 0; step < job_.steps; ++step) {
      if (beam_.paths == 1 && job_.bitwise && beam_.recent_cost < kCalmCost) {
        step = LonePath<kSignals>(job_, beam_, traceback_).walk(step, growth_);
      }
      take_step(job_.order[step % kSignals], step / kSignals);
      const float cost = beam_.best - kCostOffset;
      growth_ += cost;
      beam_.recent_cost += kCostSmoothing * (cost - beam_.recent_cost);
    }
    return growth_;
  }

 private:
  HWY_INLINE void take_step(int signal, Index row) {
    const Search::Signal& sender = job_.signals[signal];
    const uint8_t* known = job_.observations[signal].known;
    int first_label = 0;
    int end_label = 1 << sender.width;
    if (known != nullptr && known[row] < end_label) {
      first_label = known[row];
      end_label = first_label + 1;
    }
    Vec least = Set(kFloats, kNever);
    int children = 0;
    for (int first = 0; first < beam_.paths; first += lanes()) {
      Vec cost = Zero(kFloats);
      Vec re = cost;
      Vec im = cost;
      prepare_paths(signal, row, first, cost, re, im);
      // |r - d p|^2 = |r|^2 + d^2 - 2 d Re(r conj(p)) for a point p on the unit circle.
      cost = MulAdd(re, re,
                    MulAdd(im, im, Add(cost, Set(kFloats, sender.direct * sender.direct + kCostOffset))));
      const IntVec slot = hn::ShiftLeft<kLabelBits>(Iota(kInts, first));
      for (int label = first_label; label < end_label; ++label, children += lanes()) {
        const Complex pull = sender.pulls[label];
        const Vec child = MulAdd(re, Set(kFloats, pull.real()), MulAdd(im, Set(kFloats, pull.imag()), cost));
        const IntVec key =
            OrAnd(Or(slot, Set(kInts, label)), BitCast(kInts, child), Set(kInts, -kMaxPaths * kMaxPoints));
        Store(BitCast(kFloats, key), kFloats, &children_[children]);
        least = Min(least, BitCast(kFloats, key));
      }
    }
    keep_best(signal, children, MinOfLanes(kFloats, least));
  }

  // For one vector of paths: their costs above the best, and what is left of w after their earlier symbols.
  HWY_INLINE void prepare_paths(int signal, Index row, int first, Vec& cost, Vec& re, Vec& im) {
    const Observations& seen = job_.observations[signal];
    const Vec best = Set(kFloats, beam_.best);
    const auto present = FirstN(kFloats, beam_.paths - first);
    const Vec key = beam_.paths == 1 ? best : IfThenElse(present, LoadU(kFloats, beam_.keys + first), best);
    const IntVec parent = And(hn::ShiftRight<kLabelBits>(BitCast(kInts, key)), Set(kInts, kMaxPaths - 1));
    IntVec differences = Zero(kInts);
    re = Set(kFloats, seen.whitened.re[row]);
    im = Set(kFloats, seen.whitened.im[row]);
    for (int other = 0; other < kSignals; ++other) {
      const int32_t* inherited = beam_.histories[beam_.side][other].data();
      IntVec history = look_up(kInts, inherited, beam_.parents, parent);
      auto best_history = static_cast<uint32_t>(inherited[parent_of(beam_.best)]);
      if (other == beam_.newest) {
        const int width = job_.signals[other].width;
        history = OrAnd(ShiftLeftSame(history, width), BitCast(kInts, key), Set(kInts, kMaxPoints - 1));
        best_history = best_history << width | label_of(beam_.best);
      }
      Store(history, kInts, &beam_.histories[1 - beam_.side][other][first]);
      differences = OrAnd(differences, Xor(history, Set(kInts, static_cast<int32_t>(best_history))),
                          Set(kInts, static_cast<int32_t>(job_.signals[other].recent_bits)));

      Vec sum_re = Zero(kFloats);
      Vec sum_im = sum_re;
      sum_interference(job_.signals[signal].from[other], history, sum_re, sum_im);
      if (other == signal) {
        re = Sub(re, sum_re);
        im = Sub(im, sum_im);
      } else {
        const Vec turn_re = Set(kFloats, seen.carrier[other].re[row]);
        const Vec turn_im = Set(kFloats, seen.carrier[other].im[row]);
        re = MulAdd(turn_im, sum_im, NegMulAdd(turn_re, sum_re, re));
        im = NegMulAdd(turn_re, sum_im, NegMulAdd(turn_im, sum_re, im));
      }
    }
    const auto merged = And(RebindMask(kFloats, Eq(differences, Zero(kInts))), Gt(key, best));
    if (HWY_UNLIKELY(!AllFalse(kFloats, merged))) {
      note_merges(Compress(key, merged), CountTrue(kFloats, merged));
    }
    cost = IfThenElse(AndNot(merged, present), Sub(key, best), Set(kFloats, kNever));
  }

  HWY_NOINLINE void note_merges(Vec losers, size_t count) {
    std::array<float, kMaxLanes> keys{};
    StoreU(losers, kFloats, keys.data());
    for (size_t i = 0; i < count; ++i) {
      traceback_.add_merge(beam_.best, keys[i]);
    }
  }

  HWY_INLINE void keep_best(int signal, int children, Vec best) {
    float* row = traceback_.open_row();
    const Search::Limits limits{job_.limits.threshold * std::max(1.0F, beam_.recent_cost / kCalmCost),
                                job_.limits.max_paths};
    int kept = keep_up_to(Add(best, Set(kFloats, limits.threshold)), children_.data(), children, row);
    beam_.best = GetLane(best);
    if (HWY_UNLIKELY(kept > limits.max_paths)) {
      kept = thin_out(row, kept, beam_.best, limits);
    }
    traceback_.close_row(signal, kept);
    beam_.keys = row;
    beam_.parents = beam_.paths;
    beam_.paths = kept;
    beam_.side = 1 - beam_.side;
    beam_.newest = signal;
  }

  alignas(64) std::array<float, size_t{kMaxPaths} * kMaxPoints> children_;
  const SearchJob& job_;
  Search::Beam& beam_;
  Traceback& traceback_;
  double growth_ = 0;
};

double advance_beam_loop(const SearchJob& job, Search::Beam& beam, Traceback& traceback) {
  switch (job.signals.size()) {
    case 1:
      return MAlgorithm<1>(job, beam, traceback).run();
    case 2:
      return MAlgorithm<2>(job, beam, traceback).run();
    default:
      return MAlgorithm<3>(job, beam, traceback).run();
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
