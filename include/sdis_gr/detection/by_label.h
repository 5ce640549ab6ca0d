// Four SIMD lanes, one for each label of QPSK. These are the compiler's own vectors, which every target has.
#pragma once

#include <hwy/base.h>

#include <complex>
#include <cstdint>
#include <cstring>

namespace sdis_gr::detection {

using ByLabel = float __attribute__((vector_size(16)));
using Labels = int32_t __attribute__((vector_size(16)));  // also the result of a comparison

HWY_INLINE ByLabel by_label(float value) { return ByLabel{value, value, value, value}; }

HWY_INLINE ByLabel by_label(const float* values) {
  ByLabel lanes{};
  std::memcpy(&lanes, values, sizeof lanes);
  return lanes;
}

// The real and the imaginary part, and then zeros.
HWY_INLINE ByLabel first_two(const std::complex<float>& value) {
  using Halves = double __attribute__((vector_size(16)));
  double both = 0;
  std::memcpy(&both, &value, sizeof both);
  return (ByLabel)Halves{both, 0};
}

HWY_INLINE ByLabel magnitude(ByLabel values) { return (ByLabel)((Labels)values & INT32_MAX); }

HWY_INLINE bool any(Labels comparison) {
  using Halves = int64_t __attribute__((vector_size(16)));
  const auto halves = (Halves)comparison;
  return (halves[0] | halves[1]) != 0;
}

}  // namespace sdis_gr::detection
