#include "sdis_gr/dsp/banded_cholesky.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/banded_cholesky.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dsp::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, kMaxLanes / 2>;
using Vec = hn::Vec<Floats>;
constexpr Floats kFloats;
constexpr float kTiny = 1e-12F;  // of the largest entry. Products of smaller ones would be denormal, and slow

HWY_INLINE Index lanes() { return static_cast<Index>(Lanes(kFloats)); }

// One vector of a row's entries, as the rows above are taken from it. The four products are summed apart.
class Remainder {
 public:
  HWY_INLINE explicit Remainder(Planar entries)
      : re_re_(LoadU(kFloats, entries.re)),
        re_im_(LoadU(kFloats, entries.im)),
        im_re_(Zero(kFloats)),
        im_im_(im_re_) {}

  // conj(weight) * above
  HWY_INLINE void take(Vec weight_re, Vec weight_im, Planar above) {
    const Vec re = LoadU(kFloats, above.re);
    const Vec im = LoadU(kFloats, above.im);
    re_re_ = NegMulAdd(weight_re, re, re_re_);
    re_im_ = NegMulAdd(weight_re, im, re_im_);
    im_re_ = MulAdd(weight_im, re, im_re_);
    im_im_ = NegMulAdd(weight_im, im, im_im_);
  }

  HWY_INLINE void store(Planar entries) const {
    StoreU(Add(re_re_, im_im_), kFloats, entries.re);
    StoreU(Add(re_im_, im_re_), kFloats, entries.im);
  }

 private:
  Vec re_re_, re_im_, im_re_, im_im_;
};

// Two vectors of row p, from entry `first` on, lose what the rows above account for.
HWY_INLINE void eliminate(UpperBand& band, Index p, Index first) {
  const Planar own = band.row(p) + first;
  Remainder low(own);
  Remainder high(own + lanes());
  // The nearest row last, since it has only just been written.
  Index up = std::min(p, band.width() - first - 1);
  for (Planar above = band.row(p - up) + up; up > 0; --up, above = above + (band.stride() - 1)) {
    const Vec weight_re = Set(kFloats, above.re[0]);
    const Vec weight_im = Set(kFloats, above.im[0]);
    low.take(weight_re, weight_im, above + first);
    high.take(weight_re, weight_im, above + (first + lanes()));
  }
  low.store(own);
  high.store(own + lanes());
}

HWY_INLINE Vec bounded(Vec value, float largest) {
  const Vec limited = Min(Max(value, Set(kFloats, -largest)), Set(kFloats, largest));
  return IfThenElseZero(Gt(Abs(value), Set(kFloats, kTiny * largest)), limited);
}

void factor_loop(UpperBand& band, Planar values, float least_pivot, float largest) {
  for (Index p = 0; p < band.rows(); ++p) {
    for (Index first = 0; first < band.width(); first += 2 * lanes()) {
      eliminate(band, p, first);
    }
    const Planar row = band.row(p);
    const float diagonal = std::sqrt(std::max(row.re[0], least_pivot));
    const float bound = 64 * largest;
    const Complex solved(std::clamp(values.re[p] / diagonal, -bound, bound),
                         std::clamp(values.im[p] / diagonal, -bound, bound));
    const Vec solved_re = Set(kFloats, solved.real());
    const Vec solved_im = Set(kFloats, solved.imag());
    for (Index j = 0; j < band.width(); j += lanes()) {
      const Vec re = bounded(Mul(LoadU(kFloats, row.re + j), Set(kFloats, 1 / diagonal)), largest);
      const Vec im = bounded(Mul(LoadU(kFloats, row.im + j), Set(kFloats, 1 / diagonal)), largest);
      StoreU(re, kFloats, row.re + j);
      StoreU(im, kFloats, row.im + j);
      const Planar rest = values + (p + j);
      StoreU(NegMulAdd(im, solved_im, NegMulAdd(re, solved_re, LoadU(kFloats, rest.re))), kFloats, rest.re);
      StoreU(MulAdd(im, solved_re, NegMulAdd(re, solved_im, LoadU(kFloats, rest.im))), kFloats, rest.im);
    }
    row.set(0, diagonal);
    values.set(p, solved);
  }
}

}  // namespace sdis_gr::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dsp {

HWY_EXPORT(factor_loop);

void UpperBand::reset(Index rows, Index least_width) {
  rows_ = rows;
  width_ = (least_width + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
  entries_.clear(rows * stride());
}

void UpperBand::factor_and_solve(Planar values, float least_pivot, float largest) {
  HWY_DYNAMIC_DISPATCH(factor_loop)(*this, values, least_pivot, largest);
}

}  // namespace sdis_gr::dsp
#endif
