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
using Floats = hn::CappedTag<float, UpperBand::kVector>;
using Vec = hn::Vec<Floats>;
constexpr Floats kFloats;
constexpr float kTiny = 1e-12F;  // of the largest entry. Products of smaller ones would be denormal, and slow

HWY_INLINE Index lanes() { return static_cast<Index>(Lanes(kFloats)); }

// One vector of a row's entries, as the rows above are taken from it.
class Remainder {
 public:
  HWY_INLINE explicit Remainder(Planar entries)
      : re_(LoadU(kFloats, entries.re)), im_(LoadU(kFloats, entries.im)) {}

  // conj(weight) * above
  HWY_INLINE void take(Planar weight, const Remainder& above) {
    const Vec weight_re = Set(kFloats, *weight.re);
    const Vec weight_im = Set(kFloats, *weight.im);
    re_ = NegMulAdd(weight_im, above.im_, NegMulAdd(weight_re, above.re_, re_));
    im_ = MulAdd(weight_im, above.re_, NegMulAdd(weight_re, above.im_, im_));
  }

  HWY_INLINE void scale(float factor, float largest) {
    re_ = bounded(Mul(re_, Set(kFloats, factor)), largest);
    im_ = bounded(Mul(im_, Set(kFloats, factor)), largest);
  }

  HWY_INLINE void store(Planar entries) const {
    StoreU(re_, kFloats, entries.re);
    StoreU(im_, kFloats, entries.im);
  }

 private:
  static HWY_INLINE Vec bounded(Vec value, float largest) {
    const Vec limited = Min(Max(value, Set(kFloats, -largest)), Set(kFloats, largest));
    return IfThenElseZero(Gt(Abs(value), Set(kFloats, kTiny * largest)), limited);
  }

  Vec re_, im_;
};

// One vector of columns, in the panel of rows from p on, loses what the rows above the panel account for.
// A wide band outgrows the first cache, so each entry that is fetched serves four rows.
// What falls left of the diagonal lands at the far end of the gap between rows, where nothing reads.
HWY_INLINE void eliminate(UpperBand& band, Index p, Index first) {
  static_assert(UpperBand::kPanel == 4);
  const Index down = band.stride() - 1;
  const Planar own = band.row(p) + first;
  Remainder row0(own);
  Remainder row1(own + down);
  Remainder row2(own + 2 * down);
  Remainder row3(own + 3 * down);
  // The nearest row last, since it has only just been written.
  Index up = std::min(p, band.width() - first - 1);
  for (Planar weights = band.row(p - up) + up; up > 0; --up, weights = weights + down) {
    const Remainder above(weights + first);
    row0.take(weights, above);
    row1.take(weights + 1, above);
    row2.take(weights + 2, above);
    row3.take(weights + 3, above);
  }
  row0.store(own);
  row1.store(own + down);
  row2.store(own + 2 * down);
  row3.store(own + 3 * down);
}

// Row p loses what the rows above it in its panel account for, and is scaled by its pivot.
HWY_INLINE void finish(UpperBand& band, Index p, float least_pivot, float largest) {
  const Planar row = band.row(p);
  const Index within = p % UpperBand::kPanel;
  float pivot = row.re[0];
  for (Index up = within; up > 0; --up) {
    pivot -= std::norm(band.row(p - up)[up]);
  }
  const float diagonal = std::sqrt(std::max(pivot, least_pivot));
  const Index width = band.width();
  const Index down = band.stride() - 1;
  for (Index j = 0; j < width; j += lanes()) {
    Remainder entries(row + j);
    for (Index up = within; up > 0; --up) {
      entries.take(row + -up * down, Remainder(row + (j - up * down)));
    }
    entries.scale(1 / diagonal, largest);
    entries.store(row + j);
  }
  row.set(0, diagonal);
}

void factor_loop(UpperBand& band, float least_pivot, float largest) {
  for (Index p = 0; p < band.rows(); ++p) {
    for (Index first = 0; p % UpperBand::kPanel == 0 && first < band.width(); first += lanes()) {
      eliminate(band, p, first);
    }
    finish(band, p, least_pivot, largest);
  }
}

}  // namespace sdis_gr::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dsp {

HWY_EXPORT(factor_loop);

void UpperBand::reset(Index rows, Index least_width) {
  rows_ = rows;
  width_ = (least_width + kVector - 1) / kVector * kVector;
  entries_.clear((rows + kPanel) * stride());
}

void UpperBand::factor(float least_pivot, float largest) {
  HWY_DYNAMIC_DISPATCH(factor_loop)(*this, least_pivot, largest);
}

}  // namespace sdis_gr::dsp
#endif
