#include <algorithm>

#include "sdis_gr/dvbs2/soft_detector.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dvbs2/scores.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "dvbs2/floats-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

constexpr float kPulseSlope = 0.93F;  // a raised cosine's, a symbol from its peak

HWY_INLINE float total(Vec lanes) { return GetLane(SumOfLanes(kFloats, lanes)); }

// Decisions that are soft make the curvature less than that of known symbols. It is then the score's
// variance.
struct Parameter {
  HWY_INLINE Parameter() : score(Zero(kFloats)), variance(score), known(score) {}
  HWY_INLINE void add(Vec weight, Vec slope, Vec if_known) {
    const Vec own = Mul(weight, slope);
    score = Add(score, own);
    variance = MulAdd(own, own, variance);
    known = MulAdd(weight, if_known, known);
  }
  HWY_INLINE float information(float scale) const { return std::min(scale * total(variance), total(known)); }

  Vec score, variance, known;
};

// Symbols that do not fill the widest vector are left out, so that every processor takes the same ones.
Scores score_block(const Run& run, Index first, Index stop, Complex turn) {
  const Index count = std::max<Index>(stop - first, 0) / 8 * 8;
  const Pair ahead{all(kPulseSlope * turn.real()), all(kPulseSlope * turn.imag())};
  Parameter phase, gain, delay;
  Vec misfit = Zero(kFloats), precisions = misfit;
  for (Index k = first; k < first + count; k += kLanes) {
    const Pair estimate = load_pairs(run.estimates + k), mean = load_pairs(run.means + k);
    const Vec precision = LoadU(kFloats, run.precisions + k), energy = LoadU(kFloats, run.energies + k);
    const Vec weight = Add(precision, precision);
    const Pair product = estimate * conj(mean);
    phase.add(weight, product.im, dot(mean, mean));
    gain.add(weight, Sub(product.re, energy), energy);
    // Mueller and Mueller's timing error detector.
    const Pair slope = load_pairs(run.means + k - 1) * ahead - load_pairs(run.means + k + 1) * conj(ahead);
    delay.add(weight, dot(estimate - mean, slope), dot(slope, slope));
    misfit = MulAdd(precision, Add(NegMulAdd(all(2), product.re, dot(estimate, estimate)), energy), misfit);
    precisions = Add(precisions, precision);
  }
  // Where the noise is taken too high, the scores vary less than their curvature says.
  const float scale = std::max(static_cast<float>(count) / (total(misfit) + 1), 1.0F);
  return {total(phase.score),      phase.information(scale), total(gain.score),
          gain.information(scale), total(delay.score),       delay.information(scale),
          total(misfit),           total(precisions),        static_cast<float>(count)};
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dvbs2 {

HWY_EXPORT(score_block);

std::vector<Scores> score_blocks(const Run& run, Index length, Index block, Complex turn) {
  std::vector<Scores> blocks;
  for (Index begin = 0; begin < length; begin += block) {
    const Index first = std::max(begin, run.first + 1), stop = std::min(begin + block, run.stop - 1);
    blocks.push_back(HWY_DYNAMIC_DISPATCH(score_block)(run, first, stop, turn));
  }
  return blocks;
}

}  // namespace sdis_gr::dvbs2
#endif
