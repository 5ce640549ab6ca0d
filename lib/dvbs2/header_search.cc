#include "sdis_gr/dvbs2/header_search.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dvbs2/header_search.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "dvbs2/floats-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

constexpr int kPairs = (kHeaderSymbols - kStartSymbols) / 2;
using Transform = std::array<Cell, kPairs>;

// Walsh and Hadamard's, two stages at a time.
HWY_INLINE void transform(Transform& values) {
  for (const int stride : {1, 4}) {
    for (int group = 0; group < kPairs / 4; ++group) {
      Cell* first = &values[group / stride * 4 * stride + group % stride];
      const Vec a = Add(first[0].get(), first[stride].get());
      const Vec b = Sub(first[0].get(), first[stride].get());
      const Vec c = Add(first[2 * stride].get(), first[3 * stride].get());
      const Vec d = Sub(first[2 * stride].get(), first[3 * stride].get());
      first[0].set(Add(a, c));
      first[stride].set(Add(b, d));
      first[2 * stride].set(Sub(a, c));
      first[3 * stride].set(Sub(b, d));
    }
  }
  for (int i = 0; i < kPairs / 2; ++i) {
    const Vec a = values[i].get();
    const Vec b = values[i + kPairs / 2].get();
    values[i].set(Add(a, b));
    values[i + kPairs / 2].set(Sub(a, b));
  }
}

void correlate_headers_loop(dsp::Planar symbols, dsp::Index count, const HeaderFamily& family,
                            float* powers) {
  for (dsp::Index first = 0; first < count; first += kLanes) {
    const auto term = [&](int k) HWY_ATTR {
      return Pair{LoadU(kFloats, symbols.re + first + k), LoadU(kFloats, symbols.im + first + k)} *
             all(family.signs[k]);
    };
    Pair even = zero_pair();
    Pair odd = even;
    for (int k = 0; k < kStartSymbols; k += 2) {
      even = even + term(k);
      odd = odd + term(k + 1);
    }
    // A mirror inverts every other symbol. To the code, that is the same as the other kind of pairs.
    const Pair turn{all(family.in_quadrature ? 0 : 1), all(family.in_quadrature ? 1 : 0)};
    const Pair plain = (even + odd) * turn;
    const Pair mirrored = (even - odd) * turn;
    std::array<Transform, 2> re, im;
    for (int pair = 0; pair < kPairs; ++pair) {
      const Pair a = term(kStartSymbols + 2 * pair);
      const Pair b = term(kStartSymbols + 2 * pair + 1);
      re[0][pair].set(Add(a.re, b.re));
      im[0][pair].set(Add(a.im, b.im));
      re[1][pair].set(Sub(a.re, b.re));
      im[1][pair].set(Sub(a.im, b.im));
    }
    Vec best_plain = Zero(kFloats);
    Vec best_mirrored = best_plain;
    for (int kind = 0; kind < 2; ++kind) {
      transform(re[kind]);
      transform(im[kind]);
      for (int word = 0; word < kPairs; ++word) {
        const Pair code{re[kind][word].get(), im[kind][word].get()};
        const Vec power = dot(code, code);
        best_plain = Max(best_plain, MulAdd(Abs(dot(code, plain)), all(2), power));
        best_mirrored = Max(best_mirrored, MulAdd(Abs(dot(code, mirrored)), all(2), power));
      }
    }
    StoreU(Max(Add(best_plain, dot(plain, plain)), Add(best_mirrored, dot(mirrored, mirrored))), kFloats,
           powers + first);
  }
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dvbs2 {

HWY_EXPORT(correlate_headers_loop);

void correlate_headers(dsp::Planar symbols, dsp::Index count, const HeaderFamily& family, float* powers) {
  HWY_DYNAMIC_DISPATCH(correlate_headers_loop)(symbols, count, family, powers);
}

}  // namespace sdis_gr::dvbs2
#endif
