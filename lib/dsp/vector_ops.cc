#include "sdis_gr/dsp/vector_ops.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/vector_ops.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dsp::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, kMaxLanes>;
using Vec = hn::Vec<Floats>;
constexpr Floats kFloats;

HWY_INLINE Index lanes() { return static_cast<Index>(Lanes(kFloats)); }
HWY_INLINE Vec load(const float* from) { return LoadU(kFloats, from); }
HWY_INLINE void store(Vec re, Vec im, Planar to) {
  StoreU(re, kFloats, to.re);
  StoreU(im, kFloats, to.im);
}
HWY_INLINE float total(Vec parts) { return GetLane(SumOfLanes(kFloats, parts)); }

// One vector of a filter's outputs.
class FilterSum {
 public:
  HWY_INLINE FilterSum(Planar base, Index at)
      : re_(base.re != nullptr ? load(base.re + at) : Zero(kFloats)),
        im_(base.re != nullptr ? load(base.im + at) : Zero(kFloats)) {}

  template <bool kReal>
  HWY_INLINE void add(Vec tap_re, Vec tap_im, Planar in) {
    const Vec re = load(in.re);
    const Vec im = load(in.im);
    re_ = MulAdd(tap_re, re, re_);
    im_ = MulAdd(tap_re, im, im_);
    if constexpr (!kReal) {
      re_ = NegMulAdd(tap_im, im, re_);
      im_ = MulAdd(tap_im, re, im_);
    }
  }

  HWY_INLINE FilterSum& plus(const FilterSum& other) {
    re_ = Add(re_, other.re_);
    im_ = Add(im_, other.im_);
    return *this;
  }

  HWY_INLINE void store_to(Planar out) const { store(re_, im_, out); }

 private:
  Vec re_, im_;
};

// So many vectors of outputs from `at` on. They share each tap's broadcast, and fill each other's waits.
template <bool kReal, size_t... kEach>
HWY_INLINE void filter_vectors(Planar in, Planar taps, Index length, Planar base, Planar out, Index at,
                               std::index_sequence<kEach...> /*vectors*/) {
  std::array<FilterSum, sizeof...(kEach)> sums{FilterSum(base, at + Index{kEach} * lanes())...};
  for (Index m = 0; m < length; ++m) {
    const Vec tap_re = Set(kFloats, taps.re[m]);
    const Vec tap_im = Set(kFloats, taps.im[m]);
    (sums[kEach].template add<kReal>(tap_re, tap_im, in + (at + m + Index{kEach} * lanes())), ...);
  }
  (sums[kEach].store_to(out + (at + Index{kEach} * lanes())), ...);
}

template <bool kReal>
HWY_INLINE void filter_all(Planar in, Planar taps, Index length, Planar base, Planar out, Index count) {
  constexpr Index kTogether = 4;
  Index at = 0;
  for (; at + (kTogether - 1) * lanes() < count; at += kTogether * lanes()) {
    filter_vectors<kReal>(in, taps, length, base, out, at, std::make_index_sequence<kTogether>());
  }
  for (; at + lanes() < count; at += 2 * lanes()) {
    filter_vectors<kReal>(in, taps, length, base, out, at, std::make_index_sequence<2>());
  }
  if (at < count) {
    filter_vectors<kReal>(in, taps, length, base, out, at, std::make_index_sequence<1>());
  }
}

void filter_loop(Planar in, const Taps& taps, float scale, Planar base, Planar out, Index count) {
  std::array<float, kMostTaps> re;
  std::array<float, kMostTaps> im;
  bool real = true;
  for (Index m = 0; m < taps.count; ++m) {
    re.at(m) = scale * taps.first[m * taps.step].real();
    im.at(m) = (taps.conjugate ? -scale : scale) * taps.first[m * taps.step].imag();
    real = real && im[m] == 0;
  }
  if (real) {
    filter_all<true>(in, {re.data(), im.data()}, taps.count, base, out, count);
  } else {
    filter_all<false>(in, {re.data(), im.data()}, taps.count, base, out, count);
  }
}

void phase_ramp_loop(double phase, double step, Planar out, Index count) {
  // The first vector's turns are found one by one; each later vector is the first, turned as a whole.
  const std::complex<double> turn = std::polar(1.0, step);
  std::complex<double> stride = 1;
  for (Index k = 0; k < lanes(); ++k, stride *= turn) {
    out.set(k, Complex(stride));
  }
  const Vec re = load(out.re);
  const Vec im = load(out.im);
  std::complex<double> start = std::polar(1.0, phase);
  for (Index k = 0; k < count; k += lanes(), start *= stride) {
    const Vec start_re = Set(kFloats, static_cast<float>(start.real()));
    const Vec start_im = Set(kFloats, static_cast<float>(start.imag()));
    store(NegMulAdd(start_im, im, Mul(start_re, re)), MulAdd(start_im, re, Mul(start_re, im)), out + k);
  }
}

void multiply_loop(Planar a, Planar b, float imaginary_sign, Planar out, Index count) {
  for (Index k = 0; k < count; k += lanes()) {
    const Vec a_re = load(a.re + k);
    const Vec a_im = load(a.im + k);
    const Vec b_re = load(b.re + k);
    const Vec b_im = Mul(load(b.im + k), Set(kFloats, imaginary_sign));
    store(NegMulAdd(a_im, b_im, Mul(a_re, b_re)), MulAdd(a_im, b_re, Mul(a_re, b_im)), out + k);
  }
}

// The four products are summed apart, so that no multiply-add waits for another.
Complex inner_loop(Planar a, Planar b, Index count) {
  Vec re_re = Zero(kFloats);
  Vec re_im = re_re;
  Vec im_re = re_re;
  Vec im_im = re_re;
  const auto add = [&](Vec a_re, Vec a_im, Vec b_re, Vec b_im) HWY_ATTR {
    re_re = MulAdd(a_re, b_re, re_re);
    re_im = MulAdd(a_re, b_im, re_im);
    im_re = MulAdd(a_im, b_re, im_re);
    im_im = MulAdd(a_im, b_im, im_im);
  };
  Index k = 0;
  for (; k + lanes() <= count; k += lanes()) {
    add(load(a.re + k), load(a.im + k), load(b.re + k), load(b.im + k));
  }
  const auto rest = [&](const float* values)
                        HWY_ATTR { return IfThenElseZero(FirstN(kFloats, count - k), load(values + k)); };
  add(rest(a.re), rest(a.im), rest(b.re), rest(b.im));
  return {total(Add(re_re, im_im)), total(Sub(im_re, re_im))};
}

// A lag in each lane, so nothing is summed across lanes. Even and odd terms are summed apart, for latency.
void correlate_loop(Planar a, Planar b, Index count, Index lags, Planar out) {
  for (Index lag = 0; lag < lags; lag += 2 * lanes()) {
    std::array<FilterSum, 4> sums{FilterSum({}, 0), FilterSum({}, 0), FilterSum({}, 0), FilterSum({}, 0)};
    const auto add = [&](Index k, FilterSum& near, FilterSum& far) HWY_ATTR {
      const Vec re = Set(kFloats, b.re[k]);
      const Vec im = Neg(Set(kFloats, b.im[k]));
      near.add<false>(re, im, a + (lag + k));
      far.add<false>(re, im, a + (lag + k + lanes()));
    };
    for (Index k = 0; k + 1 < count; k += 2) {
      add(k, sums[0], sums[1]);
      add(k + 1, sums[2], sums[3]);
    }
    if (count % 2 != 0) {
      add(count - 1, sums[0], sums[1]);
    }
    sums[0].plus(sums[2]).store_to(out + lag);
    sums[1].plus(sums[3]).store_to(out + (lag + lanes()));
  }
}

void deal_loop(const Complex* in, Index pairs, Planar even, Planar odd) {
  Index k = 0;
  for (; k + lanes() <= pairs; k += lanes()) {
    Vec even_re = Zero(kFloats);
    Vec even_im = even_re;
    Vec odd_re = even_re;
    Vec odd_im = even_re;
    LoadInterleaved4(kFloats, reinterpret_cast<const float*>(in + 2 * k), even_re, even_im, odd_re, odd_im);
    store(even_re, even_im, even + k);
    store(odd_re, odd_im, odd + k);
  }
  for (; k < pairs; ++k) {
    even.set(k, in[2 * k]);
    odd.set(k, in[2 * k + 1]);
  }
}

void weave_loop(const float* even, const float* odd, Index pairs, float* out) {
  Index k = 0;
  for (; k + lanes() <= pairs; k += lanes()) {
    StoreInterleaved2(load(even + k), load(odd + k), kFloats, out + 2 * k);
  }
  for (; k < pairs; ++k) {
    out[2 * k] = even[k];
    out[2 * k + 1] = odd[k];
  }
}

Complex tune_loop(const Complex* in, Index count, Conditioning conditioning, Complex turn, Planar nco,
                  Planar out) {
  Vec sum_re = Zero(kFloats);
  Vec sum_im = sum_re;
  const Vec scale = Set(kFloats, conditioning.scale);
  const Vec turn_re = Set(kFloats, turn.real());
  const Vec turn_im = Set(kFloats, turn.imag());
  const auto take = [&](const Complex* from, Index k) HWY_ATTR {
    Vec re = Zero(kFloats);
    Vec im = re;
    LoadInterleaved2(kFloats, reinterpret_cast<const float*>(from), re, im);
    re = MulSub(re, scale, Set(kFloats, conditioning.offset.real()));
    im = MulSub(im, scale, Set(kFloats, conditioning.offset.imag()));
    const auto sound = Lt(Add(Abs(re), Abs(im)), Set(kFloats, conditioning.limit));
    re = IfThenElseZero(sound, re);
    im = IfThenElseZero(sound, im);
    sum_re = Add(sum_re, re);
    sum_im = Add(sum_im, im);
    const Vec by_re = NegMulAdd(turn_im, load(nco.im + k), Mul(turn_re, load(nco.re + k)));
    const Vec by_im = MulAdd(turn_im, load(nco.re + k), Mul(turn_re, load(nco.im + k)));
    store(NegMulAdd(im, by_im, Mul(re, by_re)), MulAdd(im, by_re, Mul(re, by_im)), out + k);
  };
  Index k = 0;
  for (; k + lanes() <= count; k += lanes()) {
    take(in + k, k);
  }
  if (k < count) {
    std::array<Complex, kMaxLanes> tail{};
    tail.fill(std::numeric_limits<float>::infinity());  // which counts as nothing
    std::copy(in + k, in + count, tail.begin());
    take(tail.data(), k);
  }
  return {total(sum_re), total(sum_im)};
}

// One output of a resampler.
class ResampledSum {
 public:
  static constexpr int kFractionBits = 32;  // of a position

  HWY_INLINE ResampledSum(Planar in, const FilterBank& bank, int64_t position)
      : re_(Zero(kFloats)), im_(re_), in_(in + (position >> kFractionBits)) {
    const int64_t fraction = static_cast<uint32_t>(position);
    taps_ = bank.taps + ((2 * fraction * bank.phases >> kFractionBits) + 1) / 2 * bank.length;
  }

  HWY_INLINE void add(Index m) {
    const Vec taps = load(taps_ + m);
    re_ = MulAdd(taps, load(in_.re + m), re_);
    im_ = MulAdd(taps, load(in_.im + m), im_);
  }

  // This and the next, which takes a third of the shuffles that four totals would.
  HWY_INLINE void store_with(const ResampledSum& next, Complex* out) const {
#if HWY_TARGET == HWY_SCALAR
    out[0] = {total(re_), total(im_)};
    out[1] = {total(next.re_), total(next.im_)};
#else
    store_folded(kFloats, zipped(zipped(re_, next.re_), zipped(im_, next.im_)),
                 reinterpret_cast<float*>(out));
#endif
  }

 private:
#if HWY_TARGET != HWY_SCALAR
  static HWY_INLINE Vec zipped(Vec a, Vec b) {
    return Add(InterleaveLower(kFloats, a, b), InterleaveUpper(kFloats, a, b));
  }

  template <class Tag>
  static HWY_INLINE void store_folded(Tag tag, hn::Vec<Tag> sums, float* out) {
    if constexpr (MaxLanes(Tag()) > 4) {
      const hn::Half<Tag> half;
      store_folded(half, Add(LowerHalf(half, sums), UpperHalf(half, sums)), out);
    } else {
      StoreU(sums, tag, out);
    }
  }
#endif

  Vec re_, im_;
  Planar in_;
  const float* taps_;
};

// Four outputs at a time, so that their multiply-adds do not wait for each other.
void resample_loop(Planar in, const FilterBank& bank, double first, double step, Index count, Complex* out) {
  constexpr Index kTogether = 4;
  const auto fixed = [](double position) {
    return static_cast<int64_t>(position * static_cast<double>(int64_t{1} << ResampledSum::kFractionBits));
  };
  const int64_t stride = fixed(step);
  const int64_t last = fixed(first + static_cast<double>(count - 1) * step);
  std::array<Complex, kTogether> spare;
  for (Index k = 0; k < count; k += kTogether) {
    const int64_t position = fixed(first + static_cast<double>(k) * step);
    ResampledSum a(in, bank, position);
    ResampledSum b(in, bank, std::min(position + stride, last));
    ResampledSum c(in, bank, std::min(position + 2 * stride, last));
    ResampledSum d(in, bank, std::min(position + 3 * stride, last));
    for (Index m = 0; m < bank.length; m += lanes()) {
      a.add(m);
      b.add(m);
      c.add(m);
      d.add(m);
    }
    Complex* to = k + kTogether <= count ? out + k : spare.data();
    a.store_with(b, to);
    c.store_with(d, to + 2);
  }
  std::copy_n(spare.begin(), count % kTogether, out + count / kTogether * kTogether);
}

void block_levels_loop(const Complex* in, Index blocks, Index length, float* means, float* peaks) {
  for (Index block = 0; block < blocks; ++block) {
    const auto* parts = reinterpret_cast<const float*>(in + block * length);
    Vec sum = Zero(kFloats);
    Vec peak = sum;
    for (Index k = 0; k < 2 * length; k += lanes()) {
      // The last vector ends with the block, and leaves out what the one before it had.
      const Index from = std::min(k, 2 * length - lanes());
      const Vec part = IfThenZeroElse(FirstN(kFloats, k - from), load(parts + from));
      sum = MulAdd(part, part, sum);
      peak = Max(peak, Abs(part));
    }
    means[block] = total(sum) / static_cast<float>(length);
    peaks[block] = GetLane(MaxOfLanes(kFloats, peak));
  }
}

}  // namespace sdis_gr::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dsp {

HWY_EXPORT(filter_loop);
HWY_EXPORT(phase_ramp_loop);
HWY_EXPORT(multiply_loop);
HWY_EXPORT(inner_loop);
HWY_EXPORT(correlate_loop);
HWY_EXPORT(deal_loop);
HWY_EXPORT(tune_loop);
HWY_EXPORT(weave_loop);
HWY_EXPORT(resample_loop);
HWY_EXPORT(block_levels_loop);

void filter(Planar in, const Taps& taps, float scale, Planar base, Planar out, Index count) {
  HWY_DYNAMIC_DISPATCH(filter_loop)(in, taps, scale, base, out, count);
}

void phase_ramp(double phase, double step, Planar out, Index count) {
  HWY_DYNAMIC_DISPATCH(phase_ramp_loop)(phase, step, out, count);
}

void multiply(Planar a, Planar b, Planar out, Index count) {
  HWY_DYNAMIC_DISPATCH(multiply_loop)(a, b, 1, out, count);
}

void multiply_conjugate(Planar a, Planar b, Planar out, Index count) {
  HWY_DYNAMIC_DISPATCH(multiply_loop)(a, b, -1, out, count);
}

Complex inner(Planar a, Planar b, Index count) { return HWY_DYNAMIC_DISPATCH(inner_loop)(a, b, count); }

void correlate(Planar a, Planar b, Index count, Index lags, Planar out) {
  HWY_DYNAMIC_DISPATCH(correlate_loop)(a, b, count, lags, out);
}

void deal(const Complex* in, Index pairs, Planar even, Planar odd) {
  HWY_DYNAMIC_DISPATCH(deal_loop)(in, pairs, even, odd);
}

Complex tune(const Complex* in, Index count, Conditioning conditioning, Complex turn, Planar nco,
             Planar out) {
  return HWY_DYNAMIC_DISPATCH(tune_loop)(in, count, conditioning, turn, nco, out);
}

void interleave(Planar in, Index count, Complex* out) {
  HWY_DYNAMIC_DISPATCH(weave_loop)(in.re, in.im, count, reinterpret_cast<float*>(out));
}

void weave(Planar even, Planar odd, Index pairs, Planar out) {
  HWY_DYNAMIC_DISPATCH(weave_loop)(even.re, odd.re, pairs, out.re);
  HWY_DYNAMIC_DISPATCH(weave_loop)(even.im, odd.im, pairs, out.im);
}

void resample(Planar in, const FilterBank& bank, double first, double step, Index count, Complex* out) {
  HWY_DYNAMIC_DISPATCH(resample_loop)(in, bank, first, step, count, out);
}

void block_levels(const Complex* in, Index blocks, Index length, float* means, float* peaks) {
  HWY_DYNAMIC_DISPATCH(block_levels_loop)(in, blocks, length, means, peaks);
}

}  // namespace sdis_gr::dsp
#endif
