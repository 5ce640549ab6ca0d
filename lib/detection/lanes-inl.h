// What the searches and the varying channel share: a path or a tap in each SIMD lane. Included once for each
// SIMD target.
#if defined(SDIS_GR_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_GR_LANES_INL_H
#undef SDIS_GR_LANES_INL_H
#else
#define SDIS_GR_LANES_INL_H
#endif

#include <hwy/highway.h>

#include "sdis_gr/detection/alphabet.h"
#include "sdis_gr/detection/whitened_step.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::detection::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, kSearchLanes>;
using Ints = hn::RebindToSigned<Floats>;
using Vec = hn::Vec<Floats>;
using IntVec = hn::Vec<Ints>;
constexpr Floats kFloats;
constexpr Ints kInts;

HWY_INLINE int lanes() { return static_cast<int>(Lanes(kFloats)); }
HWY_INLINE Vec all(float value) { return Set(kFloats, value); }

// Not Iota alone, which Highway 1.0 makes in memory, lane by lane, unless it starts at a constant.
HWY_INLINE IntVec counting_from(int first) { return Add(Iota(kInts, 0), Set(kInts, first)); }

// table[index]: one permute if the table fits a vector, and two if it fits two.
template <class Tag, typename Item>
HWY_INLINE hn::Vec<Tag> look_up(Tag tag, const Item* table, int size, IntVec index) {
  if (HWY_LIKELY(size <= lanes())) {
    return TableLookupLanes(LoadU(tag, table), IndicesFromVec(tag, index));
  }
  if (size <= 2 * lanes()) {
    const auto within = IndicesFromVec(tag, And(index, Set(kInts, lanes() - 1)));
    return IfThenElse(RebindMask(tag, Lt(index, Set(kInts, lanes()))),
                      TableLookupLanes(LoadU(tag, table), within),
                      TableLookupLanes(LoadU(tag, table + lanes()), within));
  }
  return GatherIndex(tag, table, index);
}

// By a mask's bits: the lanes that it chooses, in order.
alignas(32) constexpr auto kChosenLanes = [] {
  std::array<std::array<int32_t, kSearchLanes>, size_t{1} << kSearchLanes> table{};
  for (size_t bits = 0; bits < table.size(); ++bits) {
    for (int lane = 0, filled = 0; lane < kSearchLanes; ++lane) {
      if ((bits >> lane & 1) != 0) {
        table[bits][filled++] = lane;
      }
    }
  }
  return table;
}();

// The chosen lanes first. Not Compress, whose table GCC copies to the stack at every call in Highway 1.0.
template <class Tag>
HWY_INLINE hn::Vec<Tag> packed(Tag tag, hn::Vec<Tag> values, hn::Mask<Floats> chosen) {
  std::array<uint8_t, 8> bits{};
  StoreMaskBits(kFloats, chosen, bits.data());
  return TableLookupLanes(values, IndicesFromVec(tag, Load(kInts, kChosenLanes[bits[0]].data())));
}

// A complex number in each lane.
struct Pair {
  Vec re, im;
};

HWY_INLINE Pair all(Complex value) { return {all(value.real()), all(value.imag())}; }
HWY_INLINE Pair conjugate(Pair a) { return {a.re, Neg(a.im)}; }
HWY_INLINE Vec norm(Pair a) { return MulAdd(a.re, a.re, Mul(a.im, a.im)); }
HWY_INLINE Vec inner(Pair a, Pair b) { return MulAdd(a.re, b.re, Mul(a.im, b.im)); }  // Re(conj(a) b)
HWY_INLINE Pair times(Pair a, Pair b) {
  return {NegMulAdd(a.im, b.im, Mul(a.re, b.re)), MulAdd(a.im, b.re, Mul(a.re, b.im))};
}
HWY_INLINE Pair times_plus(Pair a, Pair b, Pair c) {
  return {NegMulAdd(a.im, b.im, MulAdd(a.re, b.re, c.re)), MulAdd(a.im, b.re, MulAdd(a.re, b.im, c.im))};
}
HWY_INLINE Pair times_plus(Vec a, Pair b, Pair c) { return {MulAdd(a, b.re, c.re), MulAdd(a, b.im, c.im)}; }

HWY_INLINE Pair load(Planar from) { return {LoadU(kFloats, from.re), LoadU(kFloats, from.im)}; }
HWY_INLINE void store(Pair values, Planar to) {
  StoreU(values.re, kFloats, to.re);
  StoreU(values.im, kFloats, to.im);
}
HWY_INLINE Pair plus(Pair a, Pair b) { return {Add(a.re, b.re), Add(a.im, b.im)}; }
HWY_INLINE Pair minus(Pair a, Pair b) { return {Sub(a.re, b.re), Sub(a.im, b.im)}; }
HWY_INLINE Complex total(Pair parts) {
  return {GetLane(SumOfLanes(kFloats, parts.re)), GetLane(SumOfLanes(kFloats, parts.im))};
}

// `parts` and the products of so many items, a multiple of kSearchLanes.
HWY_INLINE Pair plus_products(Pair parts, Planar a, Planar b, Index count) {
  for (Index k = 0; k < count; k += lanes()) {
    parts = plus(parts, times(load(a + k), load(b + k)));
  }
  return parts;
}

// The parts of their ISI.
HWY_INLINE Pair heard_of(OlderSymbols& older, const WhitenedStep& step) {
  Pair parts = all(Complex{});
  for (size_t signal = 0; signal < older.signals(); ++signal) {
    const WhitenedStep::Tail& tail = step.older[signal];
    parts = plus_products(parts, tail.taps, older.at(signal, tail.place), tail.count);
  }
  return parts;
}

HWY_INLINE Pair point_of(const PointTable& points, IntVec label) {
  return {look_up(kFloats, points.re.data(), points.size, label),
          look_up(kFloats, points.im.data(), points.size, label)};
}

// As the scalar `extended` does.
HWY_INLINE IntVec extended(IntVec history, IntVec label, int width, const ParityStep* parity) {
  const IntVec labels = Or(ShiftLeftSame(history, width), label);
  if (parity == nullptr) {
    return labels;
  }
  const IntVec toggles = look_up(kInts, parity->toggles.data(), 4, label);
  const IntVec syndrome =
      ShiftRightSame(Xor(hn::ShiftRight<kSyndromeShift>(history), toggles), parity->span > 0 ? 1 : 0);
  return OrAnd(hn::ShiftLeft<kSyndromeShift>(syndrome), labels, Set(kInts, kLabelsMask));
}

// What each label costs a vector of paths by the rule.
class RuleCosts {
 public:
  HWY_INLINE RuleCosts(const SymbolRule& rule, IntVec history, int width)
      : rule_(rule), width_(width), by_toggle_{violation(rule, history), violation(rule, Not(history))} {}

  HWY_INLINE Vec of(int label) const {
    const Vec cost = by_toggle_[rule_.checked ? rule_.parity->toggles[label] & 1 : 0];
    return HWY_LIKELY(rule_.llrs == nullptr) ? cost : Add(cost, all(rule_.prior_cost(label, width_)));
  }

 private:
  // Where the sum of the check that ends here is odd.
  static HWY_INLINE Vec violation(const SymbolRule& rule, IntVec history) {
    const auto odd = RebindMask(kFloats, TestBit(history, Set(kInts, 1 << kSyndromeShift)));
    return IfThenElseZero(odd, all(rule.checked ? kViolation : 0));
  }

  SymbolRule rule_;
  int width_;
  std::array<Vec, 2> by_toggle_;
};

// The highest limit, up to `threshold` above `least`, that at most `most` of the costs keep to. By bisection.
HWY_INLINE float limit_for(float* costs, int count, float least, float threshold, int most, int halvings) {
  StoreU(all(kNever), kFloats, costs + count);
  float limit = least;
  for (int halving = 0; halving < halvings; ++halving) {
    threshold /= 2;
    size_t within = 0;
    for (int first = 0; first < count; first += lanes()) {
      within += CountTrue(kFloats, Le(LoadU(kFloats, costs + first), all(limit + threshold)));
    }
    limit += static_cast<int>(within) <= most ? threshold : 0;
  }
  return limit;
}

}  // namespace sdis_gr::detection::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
