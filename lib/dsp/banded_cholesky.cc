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
using Floats = hn::CappedTag<float, kMaxLanes>;
using Vec = hn::Vec<Floats>;
constexpr Floats kFloats;
constexpr float kTiny = 1e-12F;  // of the largest entry. Products of smaller ones would be denormal, and slow

HWY_INLINE Index lanes() { return static_cast<Index>(Lanes(kFloats)); }

// One vector of row p, from entry `first` on, loses what the rows above account for.
HWY_INLINE void eliminate(UpperBand& band, Index p, Index first) {
  const Planar own = band.row(p) + first;
  Vec re_re = LoadU(kFloats, own.re);
  Vec re_im = LoadU(kFloats, own.im);
  Vec im_re = Zero(kFloats);
  Vec im_im = im_re;
  // The nearest row last, since it has only just been written.
  for (Index up = std::min(p, band.width() - first - 1); up > 0; --up) {
    const Planar above = band.row(p - up) + up;
    const Vec weight_re = Set(kFloats, above.re[0]);
    const Vec weight_im = Set(kFloats, above.im[0]);
    const Vec re = LoadU(kFloats, above.re + first);
    const Vec im = LoadU(kFloats, above.im + first);
    re_re = NegMulAdd(weight_re, re, re_re);
    re_im = NegMulAdd(weight_re, im, re_im);
    im_re = MulAdd(weight_im, re, im_re);
    im_im = NegMulAdd(weight_im, im, im_im);
  }
  StoreU(Add(re_re, im_im), kFloats, own.re);
  StoreU(Add(re_im, im_re), kFloats, own.im);
}

HWY_INLINE Vec bounded(Vec value, float largest) {
  const Vec limited = Min(Max(value, Set(kFloats, -largest)), Set(kFloats, largest));
  return IfThenElseZero(Gt(Abs(value), Set(kFloats, kTiny * largest)), limited);
}

void factor_loop(UpperBand& band, Planar values, float least_pivot, float largest) {
  for (Index p = 0; p < band.rows(); ++p) {
    for (Index first = 0; first < band.width(); first += lanes()) {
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
  entries_.clear(rows * (width_ + kMaxLanes));
}

void UpperBand::factor_and_solve(Planar values, float least_pivot, float largest) {
  HWY_DYNAMIC_DISPATCH(factor_loop)(*this, values, least_pivot, largest);
}

}  // namespace sdis_gr::dsp
#endif
