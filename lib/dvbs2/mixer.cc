#include "sdis_gr/dvbs2/mixer.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dvbs2/mixer.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "dvbs2/floats-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

void mix_block(const dsp::Complex* items, dsp::Index count, dsp::Complex start, const dsp::Complex* within,
               dsp::Complex* out) {
  const Pair gain{all(start.real()), all(start.imag())};
  dsp::Index k = 0;
  for (; k + kLanes <= count; k += kLanes) {
    store_pairs(load_pairs(items + k) * load_pairs(within + k) * gain, out + k, kLanes);
  }
  for (; k < count; ++k) {
    out[k] = items[k] * within[k] * start;
  }
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dvbs2 {

HWY_EXPORT(mix_block);

void mix(const dsp::Complex* items, dsp::Index count, const dsp::Complex* starts, const dsp::Complex* within,
         dsp::Index block, dsp::Complex* out) {
  for (dsp::Index first = 0; first < count; first += block) {
    HWY_DYNAMIC_DISPATCH(mix_block)
    (items + first, std::min(block, count - first), *starts++, within, out + first);
  }
}

}  // namespace sdis_gr::dvbs2
#endif
