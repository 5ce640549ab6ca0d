#include "experiments/viterbi_step.h"

#include <algorithm>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "experiments/viterbi_step.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/contrib/algo/find-inl.h>

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::experiments::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Everything is inlined into one function that owns a copy of the task, so that no store can alias it.
template <int kWidth>
class ViterbiStep : StepTask {
  static constexpr int kOrder = 1 << kWidth, kPairBits = kSignals * kWidth, kPairs = 1 << kPairBits;
  static constexpr int kWords = (kPairs + kBitsPerWord - 1) / kBitsPerWord;
  static constexpr int kFewWinners = 3;
  static constexpr float kInfinity = std::numeric_limits<float>::infinity();

  using Floats = hn::CappedTag<float, std::min(kPairs, kMaxLanes)>;
  using Ints = hn::RebindToSigned<Floats>;
  using Float = hn::Vec<Floats>;
  using Int = hn::Vec<Ints>;
  static constexpr Floats df{};
  static constexpr Ints di{};

 public:
  static HWY_NOINLINE int run(const StepTask& task) {
    const ViterbiStep step{task};
    step.predict();
    step.shortlist();
    return step.extend();
  }

 private:
  // The lanes of a vector nearly always descend from these few places, which may repeat.
  struct Winners {
    std::array<int, kFewWinners> places;
    bool complete;
  };

  explicit ViterbiStep(const StepTask& task) : StepTask(task) {}

  // Every survivor's residual, and the least and the most that a branch out of it can cost.
  HWY_INLINE void predict() const {
    std::fill_n(ceilings, layout.groups, kInfinity);
    for (int oldest = 0; oldest < kPairs; ++oldest) {
      for (int group = 0; group < layout.groups; group += lanes()) {
        const int place = oldest * layout.pitch + group;
        const Float distance = store_residual(place),
                    reach = hn::Add(newest_size(0, place), newest_size(1, place));
        const Float nearest = hn::ZeroIfNegative(hn::Sub(distance, reach)),
                    farthest = hn::Add(distance, reach);
        const Float metric = hn::Load(df, from.metric() + place);
        hn::Store(hn::MulAdd(nearest, nearest, metric), df, from.floor() + place);
        const Float ceiling = hn::MulAdd(farthest, farthest, metric);
        hn::Store(hn::Min(hn::Load(df, ceilings + group), ceiling), df, ceilings + group);
      }
    }
  }

  // Returns the residual's size.
  HWY_INLINE Float store_residual(int place) const {
    const Int history = hn::ShiftLeft<kPairBits>(hn::Load(di, from.history + place));
    Float real = hn::Set(df, moment->sample.real()), imag = hn::Set(df, moment->sample.imag());
    for (int signal = 0; signal < kSignals; ++signal) {
      const float* row = from.tap(signal, 0) + place;
      for (int tap = 0; tap < from.taps; ++tap, row += 2 * from.stride) {
        if (tap == trellis.lookahead) continue;
        Float symbol_real, symbol_imag;
        look_up(signal, tap, history, symbol_real, symbol_imag);
        subtract_product(hn::Load(df, row), hn::Load(df, row + from.stride), symbol_real, symbol_imag, real,
                         imag);
      }
    }
    hn::Store(real, df, from.residual() + place);
    hn::Store(imag, df, from.residual() + place + from.stride);
    return hn::Sqrt(add_power(hn::Zero(df), real, imag));
  }

  // How far a signal's newest symbol can move the residual.
  HWY_INLINE Float newest_size(int signal, int place) const {
    const float* row = from.tap(signal, trellis.lookahead) + place;
    return hn::Sqrt(add_power(hn::Zero(df), hn::Load(df, row), hn::Load(df, row + from.stride)));
  }

  // A state whose floor is above its group's ceiling wins no branch, so leaving it out changes nothing.
  HWY_INLINE void shortlist() const {
    std::fill_n(contenders, kWords * layout.groups, 0);
    for (int oldest = 0; oldest < kPairs; ++oldest) {
      const Int bit = hn::Set(di, static_cast<int32_t>(1U << oldest % kBitsPerWord));
      const float* floors = from.floor() + oldest * layout.pitch;
      int32_t* words = contenders + oldest / kBitsPerWord * layout.groups;
      for (int group = 0; group < layout.groups; group += lanes()) {
        const auto contends = hn::Le(hn::Load(df, floors + group), hn::Load(df, ceilings + group));
        const Int mark = hn::IfThenElseZero(hn::RebindMask(di, contends), bit);
        hn::Store(hn::Or(hn::Load(di, words + group), mark), di, words + group);
      }
    }
  }

  // Makes every new survivor, and returns the best one's place.
  HWY_INLINE int extend() const {
    Float lowest = hn::Set(df, kInfinity);
    for (int oldest = 0, state = 0; oldest < kPairs; ++oldest) {
      const int first = oldest * layout.pitch;
      for (int place = first; place < first + layout.groups; place += lanes(), state += lanes()) {
        lowest = hn::Min(lowest, extend_into(state, place));
      }
    }
    const size_t best = hn::Find(df, hn::GetLane(hn::MinOfLanes(df, lowest)), to.metric(), layout.places);
    return static_cast<int>(best % layout.places);  // not found only if the samples hold NaN
  }

  // Returns the new metrics.
  HWY_INLINE Float extend_into(int state, int place) const {
    const Int pair = hn::Iota(di, state & (kPairs - 1));
    Float metric, error_real, error_imag;
    const Int source = select(state >> kPairBits, pair, metric, error_real, error_imag);
    hn::Store(source, di, sources + place);
    const Winners winners = distinct(source, sources + place);
    const Int history = hn::Or(hn::ShiftLeft<kPairBits>(inherit(di, from.history, source, winners)), pair);
    hn::Store(history, di, to.history + place);
    const Float step = hn::Set(df, lms_step);
    adapt(source, winners, history, hn::Mul(step, error_real), hn::Mul(step, error_imag), place);
    metric = hn::Sub(metric, hn::Set(df, baseline));
    hn::Store(metric, df, to.metric() + place);
    return metric;
  }

  // Add, compare, select: for each newest pair, the place of the group's state with the best branch.
  HWY_INLINE Int select(int group, Int pair, Float& metric, Float& error_real, Float& error_imag) const {
    const float *tap0 = from.tap(0, trellis.lookahead), *tap1 = from.tap(1, trellis.lookahead);
    Float real0, imag0, real1, imag1;
    look_up(0, trellis.lookahead, pair, real0, imag0);
    look_up(1, trellis.lookahead, pair, real1, imag1);
    Int source = hn::Set(di, group);
    metric = hn::Set(df, kInfinity);
    error_real = error_imag = hn::Zero(df);
    uint64_t bits = static_cast<uint32_t>(contenders[group]);
    if (kWords > 1)
      bits |= uint64_t{static_cast<uint32_t>(contenders[layout.groups + group])} << kBitsPerWord;
    for (; bits != 0; bits &= bits - 1) {
      const ptrdiff_t place = hwy::Num0BitsBelowLS1Bit_Nonzero64(bits) * layout.pitch + group;
      const ptrdiff_t below = place + from.stride;
      Float real = hn::Set(df, from.residual()[place]), imag = hn::Set(df, from.residual()[below]);
      subtract_product(hn::Set(df, tap0[place]), hn::Set(df, tap0[below]), real0, imag0, real, imag);
      subtract_product(hn::Set(df, tap1[place]), hn::Set(df, tap1[below]), real1, imag1, real, imag);
      const Float candidate = add_power(hn::Set(df, from.metric()[place]), real, imag);
      const auto better = hn::Lt(candidate, metric);
      metric = hn::Min(candidate, metric);
      error_real = hn::IfThenElse(better, real, error_real);
      error_imag = hn::IfThenElse(better, imag, error_imag);
      source = hn::IfThenElse(hn::RebindMask(di, better), hn::Set(di, static_cast<int32_t>(place)), source);
    }
    return source;
  }

  // LMS: each tap is its source's, plus the scaled error times the conjugate of its symbol.
  HWY_INLINE void adapt(Int source, Winners winners, Int history, Float error_real, Float error_imag,
                        int place) const {
    const float* old_row = from.tap(0, 0);
    float* new_row = to.tap(0, 0) + place;
    for (int signal = 0; signal < kSignals; ++signal) {
      for (int tap = 0; tap < from.taps; ++tap, old_row += 2 * from.stride, new_row += 2 * from.stride) {
        Float symbol_real, symbol_imag;
        look_up(signal, tap, history, symbol_real, symbol_imag);
        Float real = inherit(df, old_row, source, winners);
        Float imag = inherit(df, old_row + from.stride, source, winners);
        subtract_product(error_real, error_imag, hn::Neg(symbol_real), symbol_imag, real, imag);
        hn::Store(real, df, new_row);
        hn::Store(imag, df, new_row + from.stride);
      }
    }
  }

  // The symbol that a tap weighs, on its carrier.
  HWY_INLINE void look_up(int signal, int tap, Int history, Float& real, Float& imag) const {
    const Moment::Signal& table = moment->signals[signal];
    const int age = tap - trellis.lookahead;
    if (age < 0 || age >= trellis.remembered()) {
      real = hn::Set(df, table.real[table.earlier[tap]]);
      imag = hn::Set(df, table.imag[table.earlier[tap]]);
      return;
    }
    const Int point =
        hn::And(hn::ShiftRightSame(history, age * kPairBits + signal * kWidth), hn::Set(di, kOrder - 1));
    if (lanes() >= kOrder) {
      real = hn::TableLookupLanes(hn::LoadU(df, table.real.data()), hn::IndicesFromVec(df, point));
      imag = hn::TableLookupLanes(hn::LoadU(df, table.imag.data()), hn::IndicesFromVec(df, point));
    } else {
      real = hn::GatherIndex(df, table.real.data(), point);
      imag = hn::GatherIndex(df, table.imag.data(), point);
    }
  }

  static HWY_INLINE Winners distinct(Int source, const int32_t* by_lane) {
    Winners winners{};
    auto left = hn::FirstN(di, lanes());
    for (int& place : winners.places) {
      place = by_lane[std::max<intptr_t>(hn::FindFirstTrue(di, left), 0)];
      left = hn::AndNot(hn::Eq(source, hn::Set(di, place)), left);
    }
    winners.complete = hn::AllFalse(di, left);
    return winners;
  }

  // row[source] in each lane. A few broadcasts are much faster than a gather.
  template <class D>
  static HWY_INLINE hn::Vec<D> inherit(D d, const hn::TFromD<D>* row, Int source, Winners winners) {
    if (!winners.complete) return hn::GatherIndex(d, row, source);
    auto values = hn::Set(d, row[winners.places[0]]);
    for (int other = 1; other < kFewWinners; ++other) {
      const int place = winners.places[other];
      const auto descends = hn::RebindMask(d, hn::Eq(source, hn::Set(di, place)));
      values = hn::IfThenElse(descends, hn::Set(d, row[place]), values);
    }
    return values;
  }

  static HWY_INLINE Float add_power(Float sum, Float real, Float imag) {
    return hn::MulAdd(real, real, hn::MulAdd(imag, imag, sum));
  }

  static HWY_INLINE void subtract_product(Float a_real, Float a_imag, Float b_real, Float b_imag, Float& real,
                                          Float& imag) {
    real = hn::MulAdd(a_imag, b_imag, hn::NegMulAdd(a_real, b_real, real));
    imag = hn::NegMulAdd(a_imag, b_real, hn::NegMulAdd(a_real, b_imag, imag));
  }

  static HWY_INLINE int lanes() { return static_cast<int>(hn::Lanes(df)); }
};

int step_of_any_width(const StepTask& task) {
  const int width = task.trellis.width;
  return width == 1   ? ViterbiStep<1>::run(task)
         : width == 2 ? ViterbiStep<2>::run(task)
                      : ViterbiStep<3>::run(task);
}

}  // namespace sdis_gr::experiments::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::experiments {

HWY_EXPORT(step_of_any_width);

int viterbi_step(const StepTask& task) { return HWY_DYNAMIC_DISPATCH(step_of_any_width)(task); }

}  // namespace sdis_gr::experiments
#endif
