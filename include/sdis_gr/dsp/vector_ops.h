// The SIMD loops that the filters are made of. Planar outputs may be written up to kMaxLanes past `count`.
#pragma once

#include "sdis_gr/dsp/planar.h"

namespace sdis_gr::dsp {

constexpr Index kMostTaps = 32;

// Filter taps, in either direction and at any spacing. Real ones take half the work.
struct Taps {
  const Complex* first;
  Index step;
  Index count;
  bool conjugate = false;

  static Taps of(const Complex* first, Index step, Index count) { return {first, step, count}; }
  Taps conjugated() const { return {first, step, count, !conjugate}; }
};

// out[k] = base[k] + scale * sum_m taps[m] in[k + m]. An empty `base` counts as zero; it may be `out`.
void filter(Planar in, const Taps& taps, float scale, Planar base, Planar out, Index count);

// out[k] = exp(j (phase + k step))
void phase_ramp(double phase, double step, Planar out, Index count);

// out[k] = a[k] b[k]
void multiply(Planar a, Planar b, Planar out, Index count);

// out[k] = a[k] conj(b[k])
void multiply_conjugate(Planar a, Planar b, Planar out, Index count);

// sum_k a[k] conj(b[k])
Complex inner(Planar a, Planar b, Index count);

// out[lag] = inner(a + lag, b, count). It may run on by two vectors.
void correlate(Planar a, Planar b, Index count, Index lags, Planar out);

// Deals `pairs` pairs of samples into the first and the second of each pair.
void deal(const Complex* in, Index pairs, Planar even, Planar odd);

// The other way round.
void weave(Planar even, Planar odd, Index pairs, Planar out);

// A sample becomes scale * in - offset, or zero if that is not finite or beyond `limit`.
struct Conditioning {
  float scale;
  Complex offset;
  float limit;
};

// out[k] = the conditioned in[k], times turn nco[k]. Returns the sum of the conditioned samples.
Complex tune(const Complex* in, Index count, Conditioning conditioning, Complex turn, Planar nco, Planar out);

// Writes exactly `count` items.
void interleave(Planar in, Index count, Complex* out);

// Of each block of `length` samples, at least kMaxLanes: the mean power, and the largest real or imaginary
// part.
void block_levels(const Complex* in, Index blocks, Index length, float* means, float* peaks);

// Real filters of `length` taps, a multiple of kMaxLanes, for `phases` + 1 delays from 0 to 1 sample.
struct FilterBank {
  const float* taps;
  Index length;
  Index phases;
};

// out[k] = the bank's filter applied from position first + k step of `in` on, which must be under 2^31.
void resample(Planar in, const FilterBank& bank, double first, double step, Index count, Complex* out);

}  // namespace sdis_gr::dsp
