// From the metrics of a symbol's points to its moments and its bits' LLRs, for a symbol in each lane.

#if defined(SDIS_DVBS2_POSTERIOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_DVBS2_POSTERIOR_INL_H
#undef SDIS_DVBS2_POSTERIOR_INL_H
#else
#define SDIS_DVBS2_POSTERIOR_INL_H
#endif

#include <array>
#include <type_traits>

#include "dvbs2/floats-inl.h"
#include "sdis_gr/dvbs2/soft_detector.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

constexpr float kBitsPerNat = 1.442695F;  // the BCJR's logarithms are to the base 2
constexpr float kNever = -1e9F;           // the prior of a bit that a symbol does not have
constexpr float kSurestPrior = 1e3F;
constexpr int kMostPoints = 1 << kMostBits;

using Metrics = std::array<Cell, kMostPoints>;
using Llrs = std::array<Cell, kMostBits>;  // the least significant first

// One of a symbol's points.
struct Candidate {
  PairCell deviation;
  Cell metric;  // of the point itself
  Cell forward;
};

// Calls `work` with the width, which for QPSK is a constant, so that its loops over points are unrolled.
template <typename Work>
HWY_INLINE void with_width(int width, Work work) {
  if (width == 2) {
    work(std::integral_constant<int, 2>());
  } else {
    work(width);
  }
}

HWY_INLINE Vec prior_of(Vec llr) {
  return Mul(Min(Max(llr, all(-kSurestPrior)), all(kSurestPrior)), all(kBitsPerNat));
}

// The larger term, plus log2(1 + 2^-d) for their distance d. Here that is (1 - d / 8.25)^4, to within 0.02.
HWY_INLINE Vec log_of_sum(Vec a, Vec b) {
  const Vec near = Max(NegMulAdd(Abs(Sub(a, b)), all(1 / 8.25F), all(1)), Zero(kFloats));
  const Vec square = Mul(near, near);
  return MulAdd(square, square, Max(a, b));
}

// `count` is a power of two. The terms are used up.
HWY_INLINE Vec log_of_sum(Cell* terms, int count) {
  for (int half = count / 2; half > 0; half /= 2) {
    for (int i = 0; i < half; ++i) {
      terms[i].set(log_of_sum(terms[i].get(), terms[i + half].get()));
    }
  }
  return terms[0].get();
}

// What rounding has ruined says nothing.
HWY_INLINE Vec finite(Vec value) { return IfThenElseZero(Lt(Abs(value), all(1e30F)), value); }

// The posterior of each of a symbol's points, and the moments of its deviation.
struct Posterior {
  HWY_INLINE Posterior(const Candidate* points, const Metrics& backward, int count) {
    Vec most = all(kNever);
    for (int label = 0; label < count; ++label) {
      logs[label].set(Add(points[label].forward.get(), backward[label].get()));
      most = Max(most, logs[label].get());
    }
    Vec sum = Zero(kFloats);
    Vec energy = sum;
    for (int label = 0; label < count; ++label) {
      const Vec weight = exp2(Sub(logs[label].get(), most));
      const Pair point = points[label].deviation.get();
      sum = Add(sum, weight);
      mean = mean + point * weight;
      energy = MulAdd(dot(point, point), weight, energy);
    }
    const Vec share = Div(all(1), sum);
    mean = {finite(Mul(mean.re, share)), finite(Mul(mean.im, share))};
    variance = Max(finite(MulSub(energy, share, dot(mean, mean))), Zero(kFloats));
  }

  Metrics logs;
  Pair mean = zero_pair();
  Vec variance;
};

// `llrs` come as priors to the base 2, and leave as extrinsic values in nats.
HWY_INLINE void make_extrinsic(Llrs& llrs, int width, const Posterior& posterior) {
  const int count = 1 << width;
  for (int bit = 0; bit < width; ++bit) {
    std::array<Metrics, 2> by_value;
    by_value[0][0] = by_value[1][0] = posterior.logs[0];  // or GCC takes them for unset
    for (int label = 0; label < count; ++label) {
      by_value[label >> bit & 1][(label >> (bit + 1) << bit) | (label & ((1 << bit) - 1))] =
          posterior.logs[label];
    }
    const Vec llr = Sub(log_of_sum(by_value[1].data(), count / 2), log_of_sum(by_value[0].data(), count / 2));
    llrs[bit].set(finite(Mul(Sub(llr, llrs[bit].get()), all(1 / kBitsPerNat))));
  }
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
