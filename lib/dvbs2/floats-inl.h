// Vectors of real and complex floats, with quick powers of 2.

#if defined(SDIS_DVBS2_FLOATS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_DVBS2_FLOATS_INL_H
#undef SDIS_DVBS2_FLOATS_INL_H
#else
#define SDIS_DVBS2_FLOATS_INL_H
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <array>
#include <complex>

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<float, 8> kFloats;
constexpr hn::RebindToSigned<hn::CappedTag<float, 8>> kInts;
constexpr int kLanes = static_cast<int>(MaxLanes(kFloats));
using Vec = hn::Vec<hn::CappedTag<float, 8>>;

HWY_INLINE Vec all(float value) { return Set(kFloats, value); }

// One vector in memory.
struct alignas(4 * kLanes) Cell {
  HWY_INLINE Vec get() const { return Load(kFloats, lanes); }
  HWY_INLINE void set(Vec value) { Store(value, kFloats, lanes); }

  float lanes[kLanes];  // NOLINT(modernize-avoid-c-arrays)
};

struct Pair {
  Vec re, im;
};

HWY_INLINE Pair operator+(Pair a, Pair b) { return {Add(a.re, b.re), Add(a.im, b.im)}; }
HWY_INLINE Pair operator-(Pair a, Pair b) { return {Sub(a.re, b.re), Sub(a.im, b.im)}; }
HWY_INLINE Pair operator*(Pair a, Vec scale) { return {Mul(a.re, scale), Mul(a.im, scale)}; }
HWY_INLINE Pair operator*(Pair a, Pair b) {
  return {NegMulAdd(a.im, b.im, Mul(a.re, b.re)), MulAdd(a.im, b.re, Mul(a.re, b.im))};
}
HWY_INLINE Pair conj(Pair a) { return {a.re, Neg(a.im)}; }
HWY_INLINE Pair zero_pair() { return {Zero(kFloats), Zero(kFloats)}; }

// Re(a conj(b))
HWY_INLINE Vec dot(Pair a, Pair b) { return MulAdd(a.re, b.re, Mul(a.im, b.im)); }

// sum - a b
HWY_INLINE Pair less(Pair sum, Pair a, Pair b) {
  return {MulAdd(a.im, b.im, NegMulAdd(a.re, b.re, sum.re)),
          NegMulAdd(a.im, b.re, NegMulAdd(a.re, b.im, sum.im))};
}

// sum - conj(a) b
HWY_INLINE Pair less_conj(Pair sum, Pair a, Pair b) {
  return {NegMulAdd(a.im, b.im, NegMulAdd(a.re, b.re, sum.re)),
          MulAdd(a.im, b.re, NegMulAdd(a.re, b.im, sum.im))};
}

struct PairCell {
  HWY_INLINE Pair get() const { return {re.get(), im.get()}; }
  HWY_INLINE void set(Pair value) {
    re.set(value.re);
    im.set(value.im);
  }

  Cell re, im;
};

// The other lanes are 0.
HWY_INLINE Pair load_pairs(const std::complex<float>* items, int count = kLanes) {
  std::array<std::complex<float>, kLanes> padded{};
  if (count < kLanes) {
    std::copy_n(items, count, padded.begin());
  }
  Pair pair = zero_pair();
  LoadInterleaved2(kFloats, reinterpret_cast<const float*>(count < kLanes ? padded.data() : items), pair.re,
                   pair.im);
  return pair;
}

HWY_INLINE void store_pairs(Pair pair, std::complex<float>* items, int count) {
  std::array<std::complex<float>, kLanes> padded;
  StoreInterleaved2(pair.re, pair.im, kFloats,
                    reinterpret_cast<float*>(count < kLanes ? padded.data() : items));
  if (count < kLanes) {
    std::copy_n(padded.begin(), count, items);
  }
}

// To 2 parts in 10,000, for x up to 0. Below -60 it stays there, so that no product is denormal.
HWY_INLINE Vec exp2(Vec x) {
  const Vec bounded = Max(x, all(-60));
  const Vec whole = Floor(bounded);
  const Vec part = Sub(bounded, whole);
  const Vec value =
      MulAdd(MulAdd(MulAdd(all(0.0782F), part, all(0.2261F)), part, all(0.6957F)), part, all(1));
  return BitCast(kFloats, Add(BitCast(kInts, value), hn::ShiftLeft<23>(ConvertTo(kInts, whole))));
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
