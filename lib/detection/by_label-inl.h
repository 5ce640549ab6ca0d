// Four SIMD lanes, one for each label of QPSK. These are the compiler's own vectors, which every target has.
// Included once for each SIMD target.
#if defined(SDIS_GR_BY_LABEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_GR_BY_LABEL_INL_H
#undef SDIS_GR_BY_LABEL_INL_H
#else
#define SDIS_GR_BY_LABEL_INL_H
#endif

#include <hwy/highway.h>

#include <array>
#include <cstdint>
#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::detection::HWY_NAMESPACE {

using ByLabel = float __attribute__((vector_size(16)));
using Labels = int32_t __attribute__((vector_size(16)));  // also the result of a comparison

HWY_INLINE ByLabel by_label(float value) { return ByLabel{value, value, value, value}; }

HWY_INLINE ByLabel by_label(const float* values) {
  ByLabel lanes{};
  std::memcpy(&lanes, values, sizeof lanes);
  return lanes;
}

HWY_INLINE ByLabel magnitude(ByLabel values) { return (ByLabel)((Labels)values & INT32_MAX); }

// A label as the numbers of its lane's four bytes, since a shuffle of bytes is the fastest that there is.
constexpr int32_t kFirstLane = 0x03020100;
constexpr int32_t kNextLane = 0x04040404;

HWY_INLINE Labels selector(uint32_t label) {
  return Labels{} + (kFirstLane + static_cast<int32_t>(label) * kNextLane);
}
HWY_INLINE uint32_t selected(Labels selector) { return static_cast<uint32_t>(selector[0]) >> 2 & 3; }

#if HWY_TARGET == HWY_SCALAR

template <class Lanes>
HWY_INLINE Lanes lane(Lanes lanes, Labels selector) {
  return Lanes{} + lanes[selected(selector)];
}

HWY_INLINE unsigned lanes_of(Labels holds) {
  return (holds[0] & 1) | (holds[1] & 2) | (holds[2] & 4) | (holds[3] & 8);
}

#else

constexpr hwy::HWY_NAMESPACE::Full128<int32_t> kFour;

HWY_INLINE auto as_vector(Labels lanes) { return LoadU(kFour, reinterpret_cast<const int32_t*>(&lanes)); }

// The selected lane, in all four.
template <class Lanes>
HWY_INLINE Lanes lane(Lanes lanes, Labels selector) {
  Labels out{};
  StoreU(TableLookupBytes(as_vector((Labels)lanes), as_vector(selector)), kFour,
         reinterpret_cast<int32_t*>(&out));
  return (Lanes)out;
}

// A bit for each lane in which a comparison holds.
HWY_INLINE unsigned lanes_of(Labels holds) {
  std::array<uint8_t, 8> bits{};
  StoreMaskBits(kFour, MaskFromVec(as_vector(holds)), bits.data());
  return bits[0];
}

#endif

}  // namespace sdis_gr::detection::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
